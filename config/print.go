package config

import (
	"cmp"
	"encoding/json"
	"fmt"
	"log/slog"
	"reflect"
	"strings"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/textfile"
)

// A Setting is one value in a form that is safe to show.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	// Source is a file and line such as "auth.yaml:3", a variable, "code" or "default".
	Source string `json:"source"`
}

// Effective returns the settings that Open would use, defaults included. It
// leaves out those that are empty, false or unused by default.
func (c Config) Effective() []Setting {
	c = c.withProcessEnv()
	full := c.WithDefaults()
	var settings []Setting
	for _, f := range fields {
		source := "default"
		if f.isSet(&c) {
			source = cmp.Or(c.originOf(f.name).String(), "code")
		}
		if f.isSet(&full) {
			settings = append(settings, Setting{f.name, strings.Join(f.shown(&full), ","), source})
		}
	}
	return settings
}

// shown is texts with no secret in it, not even one that is in the wrong place.
func (f field) shown(c *Config) []string {
	texts := f.texts(c)
	for i, text := range texts {
		_, notAChoice := f.choose(trim(text))
		switch u, isURL := f.in(c).Interface().(URL); {
		case isURL:
			texts[i] = u.String()
		case f.isSecret(), notAChoice != nil, f.isPath() && !textfile.IsPath(c.originOf(f.name).dir(), text):
			texts[i] = redacted
		case backendurl.Scheme(text) != "" && strings.ContainsAny(text, "@?"):
			texts[i] = backendurl.Redact(text)
		}
	}
	return texts
}

// masked returns c with its plain strings as shown. Secrets and URLs mask themselves.
func (c Config) masked() Inline {
	for _, f := range fields {
		switch v, texts := f.in(&c), f.shown(&c); {
		case texts == nil:
		case v.Kind() == reflect.String:
			v.SetString(texts[0])
		case v.Type() == reflect.TypeOf(texts):
			v.Set(reflect.ValueOf(texts))
		}
	}
	c.history = nil
	return Inline(c)
}

// LogValue returns the fields that are set, with no secret.
func (c Config) LogValue() slog.Value {
	var attrs []slog.Attr
	for _, f := range fields {
		if f.isSet(&c) {
			attrs = append(attrs, slog.String(f.name, strings.Join(f.shown(&c), ",")))
		}
	}
	return slog.GroupValue(attrs...)
}

// String returns the fields that are set, with no secret.
func (c Config) String() string { return c.LogValue().String() }

// Format prints what String returns or, for %#v, Go syntax with no secret.
func (c Config) Format(f fmt.State, verb rune) {
	if verb == 'v' && f.Flag('#') {
		_, _ = fmt.Fprint(f, c.goSyntax("config.Config"))
		return
	}
	_, _ = fmt.Fprintf(f, fmt.FormatString(f, verb), c.String())
}

// GoString is Go syntax with no secret, not even one that a decoder has put in a
// path's place. A struct that embeds Inline inherits it.
func (i Inline) GoString() string { return Config(i).goSyntax("config.Inline") }

func (c Config) goSyntax(typeName string) string {
	type methodless Config
	_, body, _ := strings.Cut(fmt.Sprintf("%#v", methodless(c.masked())), "{")
	return typeName + "{" + body
}

// MarshalJSON writes the fields that are set, with no secret.
func (c Config) MarshalJSON() ([]byte, error) { return json.Marshal(c.masked()) }

// MarshalYAML is MarshalJSON for go.yaml.in/yaml/v3.
func (c Config) MarshalYAML() (any, error) { return c.masked(), nil }
