package jsonobj

import "strings"

// A Reader walks JSON that Split has accepted, in one pass. It starts before a
// value, or before the members of an object whose braces are left off.
type Reader struct {
	text string
	i    int
}

// Read returns a Reader at the start of text.
func Read(text string) Reader { return Reader{text: text} }

// Peek returns the first byte of the next value.
func (r *Reader) Peek() byte { return at(r.text, r.i) }

// Enter steps into the array or the object that comes next.
func (r *Reader) Enter() { r.i++ }

// More moves to the next item or member. After the last it steps out, and reports false.
func (r *Reader) More() bool {
	for uint(r.i) < uint(len(r.text)) {
		c := r.text[r.i]
		if c > ' ' && c != ',' && c != ']' && c != '}' {
			return true
		}
		if r.i++; c > ',' {
			break
		}
	}
	return false
}

// Name returns a member's unescaped name, and moves to its value.
func (r *Reader) Name() (name string) {
	name, r.i = readName(r.text, r.i)
	return name
}

// SkipKey moves to a member's value if key is the text before it, as in `"name":`.
func (r *Reader) SkipKey(key string) bool {
	if !strings.HasPrefix(r.text[r.i:], key) {
		return false
	}
	r.i = skipSpace(r.text, r.i+len(key))
	return true
}

// Value returns the next value as written.
func (r *Reader) Value() string {
	start := r.i
	r.i = endOfValue(r.text, start, MaxDepth)
	return r.text[start:r.i]
}

// Text returns the next value unquoted, or "" for null. It reports false for any other type.
func (r *Reader) Text() (string, bool) {
	if r.Peek() != '"' {
		return "", r.Value() == "null"
	}
	start := r.i
	end, escaped := endOfString(r.text, start)
	if r.i = end; escaped {
		return unescape(r.text[start:end])
	}
	return r.text[start+1 : end-1], true
}

// Find returns the value of a member, as written, or "". It takes the text between
// the braces of an object that Split has accepted.
func Find(inside, name string) string {
	if held, value := readName(inside, jumpTo(inside, name)); value > 0 && held == name {
		return inside[value:endOfValue(inside, value, MaxDepth)]
	}
	for r := Read(inside); r.More(); {
		if held, value := r.Name(), r.Value(); held == name {
			return value
		}
	}
	return ""
}

// jumpTo returns where the first string that may be the name starts, or -1. Where no
// escape comes before, a quote with a letter after it opens a string. Where no brace
// does either, that string is in no inner object.
func jumpTo(inside, name string) int {
	i := strings.Index(inside, name) - 1
	if i < 0 || (at(name, 0)|0x20)-'a' >= 26 || strings.IndexByte(inside[:i], '\\') >= 0 || strings.IndexByte(inside[:i], '{') >= 0 {
		return -1
	}
	return i
}
