package config

import (
	"cmp"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/slideauth/slideauth/internal/secrettext"
	"github.com/slideauth/slideauth/internal/textfile"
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
	// problem is why the value could not be read. It counts only while nothing replaces the value.
	problem string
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
	old := cmp.Or(c.history, new(history))
	c.history = &history{map[string]origin{}, slices.Clone(old.mistakes), old.hasEnv, slices.Clone(old.strangers)}
	maps.Copy(c.history.origins, old.origins)
}

// assign sets a field of a Config that has been forked.
func (c *Config) assign(f field, from origin, texts ...string) {
	err := f.set(c, texts...)
	if err == nil && f.isPath() && slices.ContainsFunc(f.texts(c), from.isPastedSecret) {
		err = errors.New("no such file (the name is not shown, in case it is a secret: a path belongs here)")
	}
	c.record(f, from, err)
}

// record notes where a field's value came from, and drops a value that is wrong.
func (c *Config) record(f field, from origin, wrong error) {
	if from.problem = ""; wrong != nil {
		f.in(c).SetZero()
		from.problem = wrong.Error()
	}
	from.value = c.snapshot(f)
	c.history.origins[f.name] = from
}

// isPastedSecret finds a secret in a path's place before it is kept in a plain
// string, which no method can hide from every printer.
func (o origin) isPastedSecret(name string) bool {
	odd := !secrettext.IsWords(name) && (len(name) >= 16 || strings.ContainsAny(name, "+=:@!$%^&*"))
	return (odd || len(name) >= secrettext.MinBytes) && !textfile.IsPath(o.dir(), name) && !secrettext.IsPath(name)
}

// dir returns the directory that relative paths start at.
func (o origin) dir() string {
	if dir := filepath.Dir(o.file); dir != "." {
		return dir
	}
	return ""
}

func (o origin) mistake(setting, problem string) Mistake {
	return Mistake{Setting: setting, File: o.file, Line: o.line, Variable: o.variable, Problem: problem}
}

func (c *Config) snapshot(f field) Secret { return NewSecret(strings.Join(f.texts(c), "\x00")) }

// note records a mistake in a Config that has been forked.
func (c *Config) note(setting string, at origin, problem string) {
	c.history.mistakes = append(c.history.mistakes, at.mistake(setting, problem))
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
