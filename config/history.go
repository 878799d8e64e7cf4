package config

import (
	"maps"
	"slices"
	"strconv"
	"strings"
)

// A history records where a Config's values came from. Copies of a Config share
// it, so it is changed only through fork.
type history struct {
	origins  map[string]origin
	mistakes Mistakes
	// hasEnv is true once an environment has been applied.
	hasEnv bool
	// strangers are SLIDEAUTH_ variables that resemble no setting.
	strangers []string
}

// An origin is where one value was written.
type origin struct {
	file     string
	line     int
	variable string
	// value tells whether code has replaced the value since.
	value Secret
}

func (o origin) String() string {
	switch {
	case o.variable != "":
		return o.variable
	case o.line == 0:
		return o.file
	case o.file == "":
		return "line " + strconv.Itoa(o.line)
	}
	return o.file + ":" + strconv.Itoa(o.line)
}

// fork gives c a history of its own.
func (c *Config) fork() {
	h := history{}
	if c.history != nil {
		h = *c.history
	}
	origins := map[string]origin{}
	maps.Copy(origins, h.origins)
	h.origins, h.mistakes, h.strangers = origins, slices.Clone(h.mistakes), slices.Clone(h.strangers)
	c.history = &h
}

// assign sets a field of a Config that has been forked.
func (c *Config) assign(f field, from origin, texts ...string) {
	if err := f.set(c, texts...); err != nil {
		c.note(f.name, from, err.Error())
	}
	from.value = c.snapshot(f)
	c.history.origins[f.name] = from
}

func (c *Config) snapshot(f field) Secret { return NewSecret(strings.Join(f.texts(c), "\x00")) }

// note records a mistake in a Config that has been forked.
func (c *Config) note(setting string, at origin, problem string) {
	c.history.mistakes = append(c.history.mistakes, Mistake{
		Setting: setting, File: at.file, Line: at.line, Variable: at.variable, Problem: problem,
	})
}

// originOf returns the zero origin for a value from code.
func (c *Config) originOf(setting string) origin {
	if c.history != nil {
		if o, ok := c.history.origins[setting]; ok && o.value == c.snapshot(fieldNamed(setting)) {
			return o
		}
	}
	return origin{}
}
