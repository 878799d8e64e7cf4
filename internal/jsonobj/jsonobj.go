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
func Split(dst []Member, data []byte) ([]Member, error) { return SplitString(dst, string(data)) }

// SplitString is Split for a string, of which the members are parts. It validates
// as it goes, in a fraction of the time that json.Valid alone takes.
func SplitString(dst []Member, s string) ([]Member, error) {
	i := skipSpace(s, 0)
	if at(s, i) != '{' || !utf8.ValidString(s) {
		return nil, errNotObject
	}
	i = skipSpace(s, i+1)
	for more := at(s, i) != '}'; more; {
		name, start := readName(s, i)
		end := endOfValue(s, start, MaxDepth-1)
		if end == tooDeep {
			return nil, errTooDeep
		} else if end < 0 {
			return nil, errNotObject
		}
		dst = append(dst, Member{})
		m := &dst[len(dst)-1]
		m.Name, m.Value, m.Text = name, s[start:end], s[i:end]
		i = skipSpace(s, end)
		if more = at(s, i) == ','; more {
			i = skipSpace(s, i+1)
		}
	}
	if at(s, i) != '}' || skipSpace(s, i+1) != len(s) {
		return nil, errNotObject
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
	return unescape(value)
}

func unescape(value string) (string, bool) {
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
	var sketches uint64 // only names with the same sketch are compared
	for i := range members {
		name := members[i].Name
		sketch := uint64(1) << ((uint(at(name, 0)) + 7*uint(at(name, len(name)-1)) + 11*uint(len(name))) % 64)
		for j := 0; sketches&sketch != 0 && j < i; j++ {
			if name == members[j].Name {
				return true
			}
		}
		sketches |= sketch
	}
	return false
}
