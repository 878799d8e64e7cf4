// Package secrettext tells a secret from the text that ends up in its place by
// mistake, and that anybody who can read the repository would know.
//
// A generated secret may begin with any mark, so each rule asks for a shape
// that random text all but never has. No error quotes the text.
package secrettext

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"
)

// MinBytes is the length of the shortest secret that needs no waiver.
const MinBytes = 32

// The causes that Check gives.
var (
	ErrPlaceholder = errors.New("this is a placeholder that nothing has filled in, not a secret")
	ErrPath        = errors.New("this is a file's path, not a secret")
	ErrComment     = errors.New("this is a comment, with no secret or too short a one beside it")
	ErrDocument    = errors.New("this is a document, not a secret")
)

// Check returns the reason why text is no secret, or nil.
func Check(text string) error {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }) {
		return nil // random bytes
	}
	text = strings.TrimSpace(strings.TrimPrefix(text, "\ufeff"))
	bare := Bare(text)
	switch unquoted := strings.Trim(bare, `"'`); {
	case placeholder().MatchString(unquoted):
		return ErrPlaceholder
	case IsPath(unquoted):
		return ErrPath
	case strings.Contains(text, "\n") && slices.ContainsFunc(strings.Split(bare, "\n"), IsProse):
		return ErrDocument
	case bare != text && len(bare) < MinBytes:
		return ErrComment
	}
	return nil
}

// IsProse reports whether line has as many words as a sentence.
func IsProse(line string) bool { return len(strings.Fields(line)) >= 4 }

// Bare returns text without its comments, and so unchanged if it has none.
func Bare(text string) string {
	var kept []string
	for line := range strings.SplitSeq(text, "\n") {
		if words := strings.Fields(line); len(words) > 1 && words[1][0] == '#' && !IsComment(line) {
			line = words[0]
		}
		if !IsComment(line) {
			kept = append(kept, line)
		}
	}
	if bare := strings.Join(kept, "\n"); bare != text {
		return strings.TrimSpace(bare)
	}
	return text
}

// IsComment reports whether line is a ruled line, or starts with #, // or ; and
// goes on as a person writes: with a space in it, or in plain words.
func IsComment(line string) bool {
	line = strings.TrimSpace(line)
	marked := strings.HasPrefix(line, "#") || strings.HasPrefix(line, "//") || strings.HasPrefix(line, ";")
	return marked && (strings.ContainsFunc(line, unicode.IsSpace) || IsWords(line)) || line != "" && strings.Trim(line, "-=*_~ ") == ""
}

// IsWords reports whether text is words and short numbers with common marks between.
func IsWords(text string) bool {
	parts := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(` #;:,./\_=*~-`, r) })
	return !slices.ContainsFunc(parts, func(part string) bool { return len(part) > 20 || !word().MatchString(part) })
}

// IsPath reports whether text is spelled as only a path is.
func IsPath(text string) bool {
	if !pathCharacters().MatchString(text) {
		return false
	}
	// Base64 has slashes too, but no dot, and in its other alphabet no slash.
	slashed, named := strings.ContainsAny(text, `/\`), extension().MatchString(text)
	return pathStart().MatchString(text) || slashed && named || (slashed || named) && IsWords(text) ||
		text[0] == '/' && strings.Count(text, "/") > 1 && strings.ContainsAny(text, "._-")
}

// lazily spares a program that has no secret the compiling.
func lazily(pattern string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(pattern) })
}

var (
	word           = lazily(`^(\p{Lu}?\p{Ll}+(\p{Lu}\p{Ll}{2,})*\d{0,4}|\p{Lu}+\d{0,4}|\d{1,8})$`)
	pathCharacters = lazily(`^(file:|[A-Za-z]:|\$\w+|%\w+%)?[\pL\pN_ .~/\\-]+$`)
	pathStart      = lazily(`^(\.{1,2}|~|[A-Za-z]:|file:|\$(HOME|PWD|[A-Z]+_[A-Z_]+)|%\w+%)[\\/]`)
	extension      = lazily(`\.(?i:txt|key|pem|secret|env|jwk|json|ya?ml|conf)$`)
	placeholder    = lazily(`\$\{[A-Z][A-Z0-9_]{2,}(:?[-=?][^}]*)?\}|\{\{ .* \}\}|^(` + strings.Join([]string{
		`\$\{.*\}`, `\$?\{\{.*\}\}`, `<%.*%>`, // templates
		`\$\(([\w.-]+|\w+ .*)\)`, "`\\w+ .*`", `\$([A-Z][A-Z0-9]*(_[A-Z0-9]+)+|[A-Z]{1,20}|env:\w+)`, `%[A-Za-z_]\w*%`, // shells
		`%env\(.*\)%`, `#\{[\w.]+\}#?`, `(__|@)[A-Z][A-Z_]+(__|@)`, `<[\pL _-]+(\d+[\pL _-]+)?>`, // other tools, and people
	}, "|") + `)$`)
)
