package config

import (
	"cmp"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config/internal/keyring"
	"github.com/slideauth/slideauth/internal/defaults"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/jwks"
)

// parts are the configurations of the packages that do the work.
type parts struct {
	Auth  auth.Config
	Wire  adapters.Wire
	Token token.Config
	JWKS  jwks.Config
	Keys  keyring.Config
}

// conditions are what a setting may need in order to have an effect. Package
// auth warns of its own settings.
var conditions = map[string]struct {
	holds     func(*Config) bool
	otherwise string
}{
	"cookie":   {func(c *Config) bool { return c.Transport.UsesCookie() }, "transport is not cookie"},
	"jwks":     {func(c *Config) bool { return len(c.given(group("jwks_url")...)) > 0 }, "there is no jwks_url"},
	"issuer":   {func(c *Config) bool { return c.Issuer != "" }, "there is no issuer"},
	"audience": {func(c *Config) bool { return c.Audience != "" }, "there is no audience"},
	"key_files": {func(c *Config) bool {
		return slices.ContainsFunc(c.given(keySettings...), func(name string) bool { return fieldNamed(name).isPath() })
	}, "no key comes from a file"},
}

func (f field) applies(c *Config) bool {
	return f.option("needs") == "" || conditions[f.option("needs")].holds(c)
}

// targets returns the fields of p that the setting goes to.
func (f field) targets(p *parts) (targets []reflect.Value) {
	for to := range strings.FieldsFuncSeq(f.option("to"), func(r rune) bool { return r == ',' }) {
		part, path, _ := strings.Cut(to, ".")
		v := reflect.ValueOf(p).Elem().FieldByNameFunc(func(name string) bool { return strings.EqualFold(name, part) })
		for name := range strings.SplitSeq(cmp.Or(path, f.declaration().Name), ".") {
			v = v.FieldByName(name)
		}
		targets = append(targets, v)
	}
	return targets
}

// parts hands each value to its parts. They apply their own defaults, and so
// can tell a value that was set from one that was not.
func (c Config) parts() (p parts) {
	c = c.filled(func(f field) string { return f.option("default") })
	for _, f := range fields {
		value := f.in(&c)
		if value.CanInt() && value.Int() == Off {
			off, _ := strconv.Atoi(f.option("off"))
			value = reflect.ValueOf(off)
		}
		for _, target := range f.targets(&p) {
			target.Set(value.Convert(target.Type()))
		}
	}
	p.JWKS.Algorithms = p.Keys.Algorithms()
	for _, name := range c.given(keySettings...) {
		p.Keys.Sources = append(p.Keys.Sources, keyring.Source{Setting: name, Dir: c.originOf(name).dir(), Values: fieldNamed(name).texts(&c)})
	}
	return p
}

// resolved returns c with the environment, and with what one setting implies for another.
func (c Config) resolved() Config {
	c = c.withProcessEnv()
	c.VerifyOnly = c.VerifyOnly || conditions["jwks"].holds(&c)
	if strings.EqualFold(c.Profile, "strict") {
		return c.filled(func(f field) string { return f.option("strict") })
	}
	return c
}

// filled returns c with a default in each setting that applies and has not been
// given, not even as false.
func (c Config) filled(defaultOf func(field) string) Config {
	for _, f := range fields {
		given := slices.ContainsFunc(f.forms(), func(name string) bool {
			at := c.originOf(name)
			return fieldNamed(name).isSet(&c) || at.problem != "" || f.typ().Kind() == reflect.Bool && at != origin{}
		})
		if text := defaultOf(f); text != "" && !given && f.applies(&c) {
			_ = f.set(&c, f.split(text)...) // a test reads every declaration
		}
	}
	return c
}

// WithDefaults returns c with the environment applied, as Open would, and with
// its defaults written out, for a tool that reasons about the values.
func (c Config) WithDefaults() Config {
	c = c.resolved().filled(func(f field) string { return cmp.Or(f.option("default"), defaults.Of(f.name)) })
	p := c.parts()
	p.Auth = p.Auth.WithDefaults()
	for _, f := range fields {
		if f.isSet(&c) || !strings.HasPrefix(f.option("to"), "auth") {
			continue
		}
		value := f.targets(&p)[0]
		if value.CanInt() && strconv.FormatInt(value.Int(), 10) == f.option("off") {
			value = reflect.ValueOf(Off)
		}
		f.in(&c).Set(value.Convert(f.typ()))
	}
	return c
}
