package config

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"unicode"
)

// A field is one setting: a field of Config under the name in its tag.
type field struct {
	name  string
	index int
}

// fields are in the order of Config, and byName has them under their folded names.
var fields, byName = func() ([]field, map[string]field) {
	var all []field
	named := map[string]field{}
	for f := range reflect.TypeFor[Config]().Fields() {
		if name, _, _ := strings.Cut(f.Tag.Get("yaml"), ","); name != "" {
			all = append(all, field{name, f.Index[0]})
			named[fold(name)] = all[len(all)-1]
		}
	}
	return all, named
}()

// fold makes refresh_after, refreshAfter and REFRESH-AFTER one name.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("_-.\u200b", r) || unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

func fieldNamed(name string) field { return byName[fold(name)] }

var algorithms = []string{"HS256", "HS384", "HS512", "RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}

// choices lists the values of the settings that take only a few.
var choices = map[string][]string{
	"algorithm":         algorithms,
	"verify_algorithms": algorithms,
	"lock_scope":        {"session", "subject"},
	"on_reuse":          {"revoke", "reject"},
	"transport":         {"header", "cookie"},
	"cookie_same_site":  {"lax", "strict", "none"},
}

// mayBeOff lists the durations and sizes for which nothing is a sensible amount.
var mayBeOff = []string{"leeway", "max_staleness", "key_reload_interval", "jwks_refresh_interval", "cache_size"}

// alternatives are ways to give one thing. The environment replaces them all
// when it sets one.
var alternatives = [][]string{
	{"secret", "secret_file", "key", "key_file"},
	{"verify_secrets", "verify_secrets_file", "verify_secret_files"},
	{"verify_keys", "verify_key_files"},
	{"jwks_url", "jwks_url_file"},
	{"legacy_secret", "legacy_secret_file"},
	{"lock", "lock_file"},
	{"store", "store_file"},
}

func (f field) in(c *Config) reflect.Value { return reflect.ValueOf(c).Elem().Field(f.index) }

func (f field) typ() reflect.Type { return reflect.TypeFor[Config]().Field(f.index).Type }

func (f field) isList() bool { return f.typ().Kind() == reflect.Slice }

func (f field) isSecret() bool {
	return f.typ() == reflect.TypeFor[Secret]() || f.typ() == reflect.TypeFor[[]Secret]()
}

func (f field) isPath() bool {
	return strings.HasSuffix(f.name, "_file") || strings.HasSuffix(f.name, "_files")
}

func (f field) isSet(c *Config) bool {
	v := f.in(c)
	return !v.IsZero() && (!f.isList() || v.Len() > 0)
}

// split cuts one text into a list's entries. A key may have commas of its own.
func (f field) split(text string) []string {
	if !f.isList() || f.name == "verify_keys" {
		return []string{text}
	}
	return strings.Split(text, ",")
}

// set parses texts, of which only a list has more than one, into the field.
// Its error never quotes them, and leaves the field zero.
func (f field) set(c *Config, texts ...string) error {
	dst := f.in(c)
	dst.SetZero()
	for _, text := range texts {
		if text = trim(text); text == "" {
			continue
		}
		item := dst
		if f.isList() {
			dst.Set(reflect.Append(dst, reflect.Zero(dst.Type().Elem())))
			item = dst.Index(dst.Len() - 1)
		}
		if err := f.parse(item, text); err != nil {
			dst.SetZero()
			return err
		}
	}
	return nil
}

func (f field) parse(dst reflect.Value, text string) error {
	if strings.HasPrefix(text, "${") && strings.HasSuffix(text, "}") {
		return fmt.Errorf("is a ${...} placeholder that nothing has filled in; set %s in the environment instead", f.variable())
	}
	// A secret or a key may have several lines.
	if strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && (!f.isSecret() || !unicode.IsSpace(r)) }) {
		return errors.New(`has a line break or a control character in it; between double quotes, write a backslash as \\`)
	}
	if allowed := choices[f.name]; allowed != nil {
		i := slices.IndexFunc(allowed, func(choice string) bool { return strings.EqualFold(choice, text) })
		if i < 0 {
			return errors.New("must be " + either(allowed))
		}
		text = allowed[i]
	}
	switch p := dst.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		if err := p.UnmarshalText([]byte(text)); err != nil {
			return err
		}
		if dst.CanInt() && dst.Int() == Off && !slices.Contains(mayBeOff, f.name) {
			return errors.New("must be more than zero; leave it out for the default")
		}
	case *bool:
		word := strings.ToLower(text)
		*p = slices.Contains([]string{"true", "yes", "on", "1"}, word)
		if !*p && !slices.Contains([]string{"false", "no", "off", "0"}, word) {
			return errors.New("must be true or false")
		}
	default:
		dst.SetString(text)
	}
	return nil
}

// texts returns what set would make the field's value from, secrets included.
func (f field) texts(c *Config) []string {
	if !f.isSet(c) {
		return nil
	}
	items := []reflect.Value{f.in(c)}
	if f.isList() {
		items = nil
		for _, item := range f.in(c).Seq2() {
			items = append(items, item)
		}
	}
	texts := make([]string, len(items))
	for i, item := range items {
		if h, ok := item.Interface().(interface{ Reveal() string }); ok {
			texts[i] = h.Reveal()
		} else {
			texts[i] = fmt.Sprint(item.Interface())
		}
	}
	return texts
}

// either returns "a, b or c".
func either(words []string) string {
	last := len(words) - 1
	if last == 0 {
		return words[0]
	}
	return strings.Join(words[:last], ", ") + " or " + words[last]
}
