package config

import (
	"os"
	"regexp"
	"strings"
)

const envPrefix = "SLIDEAUTH_"

// notSettings matches the variable that names a configuration file, and those
// that Kubernetes makes for a service whose name starts with slideauth.
var notSettings = regexp.MustCompile(`^SLIDEAUTH_(CONFIG|(.+_)?(SERVICE_HOST|SERVICE_PORT.*|PORT|PORT_\d+_.+))$`)

func (f field) variable() string { return envPrefix + strings.ToUpper(f.name) }

// WithEnv returns c with the SLIDEAUTH_ variables of environ, which is in the
// form of os.Environ, laid over it. An empty variable counts as absent.
//
// Most programs need not call it: Load does, and so do Open and the other
// methods for a Config that has had no environment yet. Call it to use other
// variables than the process's, with nil for none, or before setting fields
// that must win over the environment.
func (c Config) WithEnv(environ []string) Config {
	c.fork()
	c.history.hasEnv = true

	type given struct{ variable, text string }
	values := map[field]given{}
	for _, entry := range environ {
		variable, text, _ := strings.Cut(entry, "=")
		variable = trim(variable)
		name, ours := strings.CutPrefix(strings.ToUpper(variable), envPrefix)
		if !ours || trim(text) == "" {
			continue
		}
		f, known := byName[fold(name)]
		if !known {
			c.unknownVariable(variable)
			continue
		}
		if text = trim(text); !f.isSecret() {
			text = unquote(text)
		}
		if text == "" {
			continue
		}
		if other, ok := values[f]; ok && other.variable != variable && other.text != text {
			c.note(f.name, origin{variable: variable}, "is also set by "+other.variable+"; keep one")
		}
		values[f] = given{variable, text}
	}

	for f := range values {
		for _, name := range f.forms() {
			fieldNamed(name).in(&c).SetZero()
			delete(c.history.origins, name)
		}
	}
	for _, f := range fields {
		if v, ok := values[f]; ok {
			c.assign(f, origin{variable: v.variable}, f.split(v.text)...)
		}
	}
	return c
}

// unknownVariable refuses a likely slip. The environment is shared with other
// programs and other versions, so any other name earns only a warning.
func (c *Config) unknownVariable(variable string) {
	if notSettings.MatchString(strings.ToUpper(variable)) {
		return
	}
	if meant := nearest(variable); meant != "" {
		c.note("", origin{variable: variable}, "unknown setting; did you mean "+fieldNamed(meant).variable()+"?")
		return
	}
	c.history.strangers = append(c.history.strangers, variable)
}

// unquote removes the quotes that docker's --env-file and cmd.exe leave on a value.
func unquote(text string) string {
	if n := len(text); n >= 2 && text[0] == text[n-1] && (text[0] == '"' || text[0] == '\'') {
		return trim(text[1 : n-1])
	}
	return text
}

// withProcessEnv applies the process's environment unless c has had one.
func (c Config) withProcessEnv() Config {
	if c.history != nil && c.history.hasEnv {
		return c
	}
	return c.WithEnv(os.Environ())
}
