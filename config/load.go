package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/slideauth/slideauth/config/internal/document"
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
	var isKey func(string) bool
	if len(section) == 0 {
		isKey = func(name string) bool { return nearest(name) != "" }
	}
	root, err := document.Parse(text, strings.HasSuffix(strings.ToLower(file), ".json"), isKey)
	if syntax, ok := errors.AsType[*document.Error](err); ok {
		return unreadable(Mistake{File: file, Line: syntax.Line, Problem: syntax.Problem})
	}
	for _, key := range section {
		all := document.Entries(root)
		i := slices.IndexFunc(all, func(e document.Entry) bool { return fold(e.Key.Value) == fold(key) })
		if i < 0 {
			return unreadable(Mistake{File: file, Problem: fmt.Sprintf("there is no section %q", strings.Join(section, "."))})
		}
		root = all[i].Value
	}
	var c Config
	c.decode(file, strings.Split(text, "\n"), root)
	return c, nil
}

// UnmarshalYAML sets the fields that node has. It implements the Unmarshaler of
// go.yaml.in/yaml/v3.
func (c *Config) UnmarshalYAML(node *yaml.Node) error {
	c.decode("", nil, document.Resolve(node))
	return nil
}

// UnmarshalJSON sets the fields that data has.
func (c *Config) UnmarshalJSON(data []byte) error {
	root, err := document.ParseJSON(string(data), false) // lines would count from the start of data, not of its file
	if err != nil {
		return err
	}
	c.decode("", nil, root)
	return nil
}

// decode sets the fields that root has. The lines are the document's, if they are known.
func (c *Config) decode(file string, lines []string, root *yaml.Node) {
	c.fork()
	if err := document.CheckSize(root); err != nil {
		c.note("", origin{file: file}, err.Error())
		return
	}
	if root.Kind != yaml.MappingNode && !document.IsNull(root) {
		c.note("", origin{file: file, line: root.Line}, `expected settings, one on each line as in "ttl: 24h"`)
	}
	seen := map[field]document.Entry{}
	for _, e := range document.Entries(root) {
		at := origin{file: file, line: e.Key.Line}
		f, known := byName[fold(e.Key.Value)]
		first, repeated := seen[f]
		switch {
		case !known:
			c.unknownKey(e, at)
		case repeated && first.Parent != e.Parent: // it overrides a merged mapping
		case repeated && first.Key.Line > 0:
			c.note(f.name, at, fmt.Sprintf("is also set on line %d; keep one", first.Key.Line))
		case repeated:
			c.note(f.name, at, "is set twice; keep one")
		default:
			seen[f] = e
			if texts, err := f.textsOf(e.Value, lines); err != nil {
				c.record(f, at, err)
			} else if texts != nil {
				c.assign(f, at, texts...)
			}
		}
	}
}

// nameLike is too plain and too short to be a secret that has slipped into a key's place.
var nameLike = regexp.MustCompile(`^[A-Za-z][A-Za-z_. -]{0,27}\d?$`)

func (c *Config) unknownKey(e document.Entry, at origin) {
	name, meant := trim(e.Key.Value), nearest(e.Key.Value)
	shown := nameLike.MatchString(name) && (meant != "" || !document.IsNull(e.Value))
	before, _, glued := strings.Cut(strings.ReplaceAll(name, "=", ":"), ":")
	holdsSettings := slices.ContainsFunc(document.Entries(e.Value), func(inner document.Entry) bool { return fieldNamed(inner.Key.Value).name != "" })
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
func (f field) textsOf(n *yaml.Node, lines []string) ([]string, error) {
	if document.IsNull(n) && n.Anchor == "" {
		return nil, nil
	}
	listed, items := n.Kind == yaml.SequenceNode && f.isList(), []*yaml.Node{n}
	if listed {
		items = n.Content
	}
	texts := []string{}
	for _, item := range items {
		item = document.Resolve(item)
		text, err := document.Scalar(item)
		if err != nil {
			return nil, err
		}
		// A key is read alike with or without line breaks.
		if isKey := f.name == "key" || f.name == "verify_keys"; !isKey {
			if err := document.Stray(item, lines, func(name string) bool { return fieldNamed(name).name != "" }); err != nil {
				return nil, fmt.Errorf("%w%s", err, f.ifInUse())
			}
		}
		texts = append(texts, text)
	}
	if listed {
		return texts, nil
	}
	if texts = f.split(texts[0]); f.isSecret() && len(texts) > 1 {
		return nil, errors.New("has a comma, which may or may not separate secrets; write a list")
	}
	return texts, nil
}
