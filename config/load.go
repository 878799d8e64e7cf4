package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/slideauth/slideauth/internal/textfile"
)

// Load reads a YAML or JSON file, lays the process's environment over it and
// validates the result, without connecting to anything. With an empty path it
// reads the environment alone. If the settings are one part of a larger file,
// section gives the keys that lead to them.
//
// The error is Mistakes. The Config then holds what could be read.
func Load(path string, section ...string) (Config, error) {
	c, err := ReadFile(path, section...)
	if err != nil {
		return c, err
	}
	c = c.withProcessEnv()
	return c, c.Validate()
}

// ReadFile is the first step of Load, for a program that adds settings or a
// refresh policy of its own before they are judged. It fails only if the file
// cannot be read or parsed; wrong settings wait for Validate or Open.
func ReadFile(path string, section ...string) (Config, error) {
	if path == "" {
		return Config{}, nil
	}
	data, err := textfile.Read("", path)
	if err != nil {
		return unreadable(Mistake{Problem: "cannot read the configuration: " + err.Error()})
	}
	return parse(path, data, section)
}

// unreadable returns a Config that Open refuses too, should the error be ignored.
func unreadable(m Mistake) (Config, error) {
	return Config{history: &history{mistakes: Mistakes{m}}}, Mistakes{m}
}

func parse(file string, data []byte, section []string) (Config, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return unreadable(Mistake{File: file, Problem: err.Error()})
	}
	root, err := parseDocument(text, strings.HasSuffix(strings.ToLower(file), ".json"), len(section) == 0)
	if syntax, ok := errors.AsType[*syntaxError](err); ok {
		return unreadable(Mistake{File: file, Line: syntax.line, Problem: syntax.problem})
	}
	for _, key := range section {
		all := entries(root)
		i := slices.IndexFunc(all, func(e entry) bool { return fold(e.key.Value) == fold(key) })
		if i < 0 {
			return unreadable(Mistake{File: file, Problem: fmt.Sprintf("there is no section %q", strings.Join(section, "."))})
		}
		root = all[i].value
	}
	var c Config
	c.decode(file, root)
	return c, nil
}

// UnmarshalYAML sets the fields that node has. It implements the Unmarshaler of
// go.yaml.in/yaml/v3.
func (c *Config) UnmarshalYAML(node *yaml.Node) error {
	c.decode("", resolve(node))
	return nil
}

// UnmarshalJSON sets the fields that data has.
func (c *Config) UnmarshalJSON(data []byte) error {
	root, err := parseJSON(string(data), false) // lines would count from the start of data, not of its file
	if err != nil {
		return err
	}
	c.decode("", root)
	return nil
}

func (c *Config) decode(file string, root *yaml.Node) {
	c.fork()
	if root.Kind != yaml.MappingNode && !isNull(root) {
		c.note("", origin{file: file, line: root.Line}, `expected settings, one on each line as in "ttl: 24h"`)
	}
	seen := map[field]entry{}
	for _, e := range entries(root) {
		at := origin{file: file, line: e.key.Line}
		f, known := byName[fold(e.key.Value)]
		first, repeated := seen[f]
		switch {
		case !known:
			c.unknownKey(e, at)
		case repeated && first.parent != e.parent: // it overrides a merged mapping
		case repeated && first.key.Line > 0:
			c.note(f.name, at, fmt.Sprintf("is also set on line %d; keep one", first.key.Line))
		case repeated:
			c.note(f.name, at, "is set twice; keep one")
		default:
			seen[f] = e
			if texts, err := f.textsOf(e.value); err != nil {
				c.note(f.name, at, err.Error())
			} else if texts != nil {
				c.assign(f, at, texts...)
			}
		}
	}
}

// nameLike is too plain and too short to be a secret that has slipped into a key's place.
var nameLike = regexp.MustCompile(`^[A-Za-z][A-Za-z_. -]{0,27}\d?$`)

func (c *Config) unknownKey(e entry, at origin) {
	name, meant := trim(e.key.Value), nearest(e.key.Value)
	shown := nameLike.MatchString(name) && (meant != "" || !isNull(e.value))
	before, _, glued := strings.Cut(strings.ReplaceAll(name, "=", ":"), ":")
	holdsSettings := slices.ContainsFunc(entries(e.value), func(inner entry) bool { return fieldNamed(inner.key.Value).name != "" })
	problem := "unknown setting"
	switch f := fieldNamed(before); {
	case glued && f.name != "":
		name, shown, problem = f.name, true, "needs a colon and a space before its value"
	case meant != "":
		problem += "; did you mean " + meant + "?"
	case holdsSettings:
		problem += "; move the settings under it to the top level, or name it as the section to load"
	}
	if !shown {
		name = ""
	}
	c.note(name, at, problem)
}

// textsOf returns the value or the list in n, or nil if it is null.
func (f field) textsOf(n *yaml.Node) ([]string, error) {
	if n.Kind != yaml.SequenceNode || !f.isList() {
		text, err := f.scalar(n)
		switch {
		case err != nil || isNull(n):
			return nil, err
		case f.isSecret() && len(f.split(text)) > 1:
			return nil, errors.New("has a comma, which may or may not separate secrets; write a list")
		}
		return f.split(text), nil
	}
	texts := []string{}
	for _, item := range n.Content {
		text, err := f.scalar(resolve(item))
		if err != nil {
			return nil, err
		}
		texts = append(texts, text)
	}
	return texts, nil
}

// scalar returns a value as it was written, so that a secret such as 0123 or
// 1e5 is not taken for a number.
func (f field) scalar(n *yaml.Node) (string, error) {
	switch {
	case n.Kind == yaml.MappingNode:
		return "", errors.New("takes no nested settings; quote a value that starts with { or has a colon and a space in it")
	case n.Kind != yaml.ScalarNode:
		return "", errors.New("takes one value, not a list; quote a value that starts with [")
	case n.Style&yaml.TaggedStyle != 0 && !slices.Contains([]string{"!!str", "!!int", "!!bool", "!!null"}, n.Tag),
		n.Anchor != "" && n.Value == "":
		return "", errors.New("starts with ! or &, which YAML does not read as text; quote it")
	case isNull(n):
		return "", nil
	}
	return n.Value, nil
}
