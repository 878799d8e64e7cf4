package document

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/slideauth/slideauth/internal/secrettext"
	"github.com/slideauth/slideauth/internal/textfile"
)

const (
	maxKeys  = 1000
	maxNodes = 10_000

	noBreakSpaces = "\u00a0\u2007\u202f"
)

// CheckSize refuses settings that are too many or too long. An alias counts as
// what it stands for, so a small file cannot multiply itself.
func CheckSize(root *yaml.Node) error {
	nodes, bytes := 0, 0
	var fits func(n *yaml.Node) bool
	fits = func(n *yaml.Node) bool {
		n = Resolve(n)
		nodes, bytes = nodes+1, bytes+len(n.Value)
		return nodes <= maxNodes && bytes <= textfile.MaxSize && !slices.ContainsFunc(n.Content, func(n *yaml.Node) bool { return !fits(n) })
	}
	if !fits(root) || len(Entries(root)) > maxKeys {
		return errors.New("the settings are over the limit of 1,000 names, 10,000 names and values, or 1 MiB, with each alias counted as what it stands for")
	}
	return nil
}

// Scalar returns a value as it was written, so that a secret such as 0123 or
// 1e5 is not taken for a number.
func Scalar(n *yaml.Node) (string, error) {
	switch {
	case n.Kind == yaml.MappingNode:
		return "", errors.New("takes no nested settings; unindent the lines under it, or quote a value that starts with { or has a colon and a space in it")
	case n.Kind != yaml.ScalarNode:
		return "", errors.New("takes one value, not a list; quote a value that starts with [")
	case n.Style&yaml.TaggedStyle != 0 && !slices.Contains([]string{"!!str", "!!int", "!!bool", "!!null"}, n.Tag),
		n.Anchor != "" && n.Value == "":
		return "", errors.New("starts with ! or &, which YAML does not read as text; quote it")
	case IsNull(n):
		return "", nil
	}
	return n.Value, nil
}

var (
	// lostMark finds a comment or a quote that YAML missed, for the odd space before it.
	lostMark = regexp.MustCompile(`[\pZ\x{200b}\x{2060}]#|^\pZ+['"]`)
	laterKey = regexp.MustCompile(`\s([\w-]+)\s*[:=]`)
	// spaced finds a space that does not follow a list's comma.
	spaced = regexp.MustCompile(`[^,\s]\s+\S`)
)

// Stray refuses a value that YAML has joined with text that was not meant to be
// part of it. The lines are the document's, or nil if they are not known.
func Stray(n *yaml.Node, lines []string, isKey func(string) bool) error {
	plain := n.Style&^yaml.TaggedStyle == 0
	if plain && lostMark.MatchString(n.Value) {
		return errors.New("has a no-break space or another odd space before a # or a quote, which YAML then takes for part of the value; retype the space")
	}
	if n.Style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0 || !spaced.MatchString(n.Value) {
		return nil
	}
	namesKey := slices.ContainsFunc(laterKey.FindAllStringSubmatch(n.Value, maxKeys), func(m []string) bool { return isKey(m[1]) })
	joined := namesKey
	if plain && n.Line <= len(lines) {
		// The value itself may begin below its anchor or tag.
		joined = !slices.ContainsFunc(lines[max(n.Line-1, 0):min(n.Line+1, len(lines))], func(line string) bool { return strings.Contains(line, n.Value) })
	} else if first, _, _ := strings.Cut(n.Value, " "); plain {
		joined = namesKey || len(first) >= secrettext.MinBytes // a whole secret, and then more
	}
	if joined {
		return errors.New("has an indented line under it, which YAML joins to the value; unindent that line, or put the whole value in quotes if it is meant")
	}
	return nil
}
