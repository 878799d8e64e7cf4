// Package document reads YAML and JSON as people write them. Its errors name a
// line and quote nothing, since any part of a document may be a secret.
package document

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/slideauth/slideauth/internal/textfile"
)

// An Error is a fault in a document.
type Error struct {
	Line    int // 0 if unknown
	Problem string
}

func (e *Error) Error() string { return e.Problem }

// Parse returns the root of a YAML or JSON document, or an *Error. For a flat
// document, which has nothing but settings at its top level, isKey knows their names.
func Parse(text string, mustBeJSON bool, isKey func(string) bool) (*yaml.Node, error) {
	if strings.HasPrefix(textfile.Trim(text), "```") {
		return nil, &Error{1, "this is Markdown's code fence; remove the lines that start with ```"}
	}
	// YAML is not quite a superset of JSON: it lacks some escapes.
	if json.Valid([]byte(text)) || mustBeJSON && textfile.Trim(text) != "" {
		return ParseJSON(text, true)
	}
	root, err := parseYAML(text)
	if isKey != nil && (err != nil || root.Kind != yaml.MappingNode) {
		if mended, err := parseYAML(straighten(text, isKey)); err == nil {
			return mended, nil
		}
	}
	return root, err
}

var (
	settingLine = regexp.MustCompile(`^[\s\pZ]*([\w-]+)[\s\pZ]*:[\s\pZ]*(.*)$`)
	itemLine    = regexp.MustCompile(`^[\s\pZ]*-[\s\pZ]+(.*)$`)
)

// straighten undoes stray indentation, tabs and no-break spaces. In a flat
// document they can mean nothing.
func straighten(text string, isKey func(string) bool) string {
	lines, keys := strings.Split(text, "\n"), 0
	for i, line := range lines {
		if m := settingLine.FindStringSubmatch(line); m != nil && keys < maxKeys {
			if keys++; isKey(m[1]) {
				lines[i] = m[1] + ": " + textfile.Trim(m[2])
			}
		} else if m := itemLine.FindStringSubmatch(line); m != nil {
			lines[i] = "- " + textfile.Trim(m[1])
		} else if rest := textfile.Trim(line); rest == "" || rest[0] == '#' {
			lines[i] = rest
		}
	}
	return strings.Join(lines, "\n")
}

func parseYAML(text string) (*yaml.Node, error) {
	root := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null"}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, explainYAML(err, text)
		case IsNull(Resolve(&document)):
		case !IsNull(root):
			return nil, &Error{document.Line, "a second YAML document starts here; keep the settings in one"}
		default:
			root = Resolve(&document)
		}
	}
}

var (
	yamlError     = regexp.MustCompile(`^yaml: (?:line (\d+): )?([\w %<>,:?'!{}\[\]-]+)$`)
	unknownAnchor = regexp.MustCompile(`unknown anchor '(.*)' referenced`)
)

func explainYAML(err error, text string) error {
	if m := unknownAnchor.FindStringSubmatch(err.Error()); m != nil {
		before, _, _ := strings.Cut(text, "*"+m[1])
		return &Error{lineAfter(before), "not valid YAML: a value starts with * and names no anchor; quote it"}
	}
	// The parser's other messages are fixed phrases.
	m := yamlError.FindStringSubmatch(err.Error())
	if m == nil {
		return &Error{0, "not valid YAML"}
	}
	line, _ := strconv.Atoi(m[1])
	// The parser names the line where it gave up, or where the value before began.
	for i, near := range strings.Split(text, "\n") {
		if i >= line-2 && i <= line+1 && strings.ContainsAny(near, noBreakSpaces) {
			return &Error{i + 1, "not valid YAML, and this line has a no-break space, which YAML does not take for a space; retype it"}
		}
	}
	return &Error{max(line, 1), fmt.Sprintf("not valid YAML near this line (%s); check the indentation, "+
		"and put single quotes around a value with special characters", m[2])}
}

func lineAfter(text string) int { return 1 + strings.Count(text, "\n") }

// ParseJSON returns a JSON document as YAML nodes, or a *Error.
func ParseJSON(text string, withLines bool) (*yaml.Node, error) {
	if err := json.Unmarshal([]byte(text), new(json.RawMessage)); err != nil {
		bad := &Error{Problem: "not valid JSON; look for a missing or extra comma, quote or bracket, a comment, or a single backslash"}
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			bad.Line = lineAfter(text[:max(syntax.Offset-1, 0)])
		}
		return nil, bad
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	open := []*yaml.Node{{}}
	for line, offset := 1, int64(0); ; offset = decoder.InputOffset() {
		token, err := decoder.Token()
		if err != nil { // the end, since the text is valid
			return open[0].Content[0], nil
		}
		n := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Style: yaml.DoubleQuotedStyle}
		if line += strings.Count(text[offset:decoder.InputOffset()], "\n"); withLines {
			n.Line = line
		}
		parent := open[len(open)-1]
		switch token {
		case json.Delim('}'), json.Delim(']'):
			open = open[:len(open)-1]
			continue
		case json.Delim('{'):
			n.Kind, open = yaml.MappingNode, append(open, n)
		case json.Delim('['):
			n.Kind, open = yaml.SequenceNode, append(open, n)
		case nil:
			n.Tag = "!!null"
		default:
			n.Value = fmt.Sprint(token)
		}
		parent.Content = append(parent.Content, n)
	}
}

// Resolve returns the node that an alias or a document stands for.
func Resolve(n *yaml.Node) *yaml.Node {
	switch {
	case n.Kind == yaml.AliasNode && n.Alias != nil:
		return n.Alias
	case n.Kind == yaml.DocumentNode && len(n.Content) == 1:
		return Resolve(n.Content[0])
	}
	return n
}

// IsNull reports whether n is null or empty.
func IsNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }

// An Entry is a key and its value in the mapping Parent.
type Entry struct{ Key, Value, Parent *yaml.Node }

// Entries returns a mapping's own entries, then those that << merges into it.
func Entries(root *yaml.Node) []Entry {
	var all []Entry
	visited := map[*yaml.Node]bool{} // anchors can form a cycle
	var visit func(n *yaml.Node)
	visit = func(n *yaml.Node) {
		if visited[n] || n.Kind != yaml.MappingNode {
			return
		}
		visited[n] = true
		var merged []*yaml.Node
		for i := 0; i+1 < len(n.Content); i += 2 {
			key, value := Resolve(n.Content[i]), Resolve(n.Content[i+1])
			switch merge := key.Tag == "!!merge"; {
			case merge && value.Kind == yaml.MappingNode:
				merged = append(merged, value)
			case merge && value.Kind == yaml.SequenceNode:
				if !visited[value] {
					visited[value], merged = true, append(merged, value.Content...)
				}
			default:
				all = append(all, Entry{key, value, n})
			}
		}
		for _, m := range merged {
			visit(Resolve(m))
		}
	}
	visit(root)
	return all
}
