// Package jsonobj walks the top-level members of a JSON object without
// decoding their values. encoding/json cannot do that: it hides duplicate
// names, matches names without regard to case and rewrites numbers.
package jsonobj

import (
	"encoding/json"
	"errors"
	"strings"
	"unicode/utf8"
)

// MaxDepth is how deeply arrays and objects may nest, the outer object included.
const MaxDepth = 32

// Errors never quote the input, which may be part of a token.
var (
	errNotObject = errors.New("not a JSON object")
	errTooDeep   = errors.New("JSON nested more than 32 levels deep")
	errDuplicate = errors.New("a name appears twice")
)

// A Member is one name and value of an object.
type Member struct {
	Name  string // unescaped
	Value string // as written
	Text  string // name, colon and value as written
}

// Split validates data and appends its members to dst. It refuses invalid
// UTF-8, duplicate names and nesting past MaxDepth. The members do not alias data.
func Split(dst []Member, data []byte) ([]Member, error) {
	if !json.Valid(data) || !utf8.Valid(data) {
		return nil, errNotObject
	}
	s := string(data)
	i := skipSpace(s, 0)
	if s[i] != '{' {
		return nil, errNotObject
	}
	// The text is valid JSON, so every index below stays in range.
	for i = skipSpace(s, i+1); s[i] == '"'; {
		nameEnd := endOfString(s, i)
		valueStart := skipSpace(s, skipSpace(s, nameEnd)+1)
		valueEnd, ok := endOfValue(s, valueStart)
		if !ok {
			return nil, errTooDeep
		}
		name, _ := String(s[i:nameEnd])
		dst = append(dst, Member{Name: name, Value: s[valueStart:valueEnd], Text: s[i:valueEnd]})
		if i = skipSpace(s, valueEnd); s[i] == ',' {
			i = skipSpace(s, i+1)
		}
	}
	if hasDuplicate(dst) {
		return nil, errDuplicate
	}
	return dst, nil
}

// String unquotes a Member's Value. It reports false if that is not a string.
func String(value string) (string, bool) {
	if len(value) < 2 || value[0] != '"' {
		return "", false
	}
	if strings.IndexByte(value, '\\') < 0 {
		return value[1 : len(value)-1], true
	}
	var s string
	err := json.Unmarshal([]byte(value), &s)
	return s, err == nil
}

// Quote returns s as a JSON string.
func Quote(s string) string {
	b, _ := json.Marshal(s) // a string always marshals
	return string(b)
}

func hasDuplicate(members []Member) bool {
	if len(members) > 24 {
		seen := make(map[string]struct{}, len(members))
		for i := range members {
			seen[members[i].Name] = struct{}{}
		}
		return len(seen) < len(members)
	}
	for i := range members {
		for j := range i {
			if members[i].Name == members[j].Name {
				return true
			}
		}
	}
	return false
}

func isSpace(c byte) bool { return c <= ' ' }

func skipSpace(s string, i int) int {
	for isSpace(s[i]) {
		i++
	}
	return i
}

func endOfString(s string, i int) int {
	for i++; s[i] != '"'; i++ {
		if s[i] == '\\' {
			i++
		}
	}
	return i + 1
}

func endOfValue(s string, i int) (end int, ok bool) {
	switch s[i] {
	case '"':
		return endOfString(s, i), true
	case '{', '[':
	default:
		for s[i] != ',' && s[i] != '}' && !isSpace(s[i]) {
			i++
		}
		return i, true
	}
	for depth := 1; ; i++ {
		switch s[i] {
		case '"':
			i = endOfString(s, i) - 1
		case '{', '[':
			if depth++; depth > MaxDepth {
				return 0, false
			}
		case '}', ']':
			if depth--; depth == 1 {
				return i + 1, true
			}
		}
	}
}
