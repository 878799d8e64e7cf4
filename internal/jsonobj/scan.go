package jsonobj

import (
	"math/bits"
	"strings"
)

// Each endOf function takes the index at which a piece of JSON starts, and
// returns the index after it, or one of these.
const (
	malformed = -1
	tooDeep   = -2
)

// at returns 0, which JSON allows nowhere, for an index outside s.
func at(s string, i int) byte {
	if uint(i) < uint(len(s)) {
		return s[i]
	}
	return 0
}

func skipSpace(s string, i int) int {
	for ; uint(i) < uint(len(s)); i++ {
		if c := s[i]; c > ' ' || c != ' ' && c != '\n' && c != '\t' && c != '\r' {
			break
		}
	}
	return i
}

// endOfValue allows room more levels of arrays and objects.
func endOfValue(s string, i, room int) int {
	switch at(s, i) {
	case '"':
		end, _ := endOfString(s, i)
		return end
	case '[':
		return endOfList(s, i, room, ']')
	case '{':
		return endOfList(s, i, room, '}')
	case 't':
		return endOfWord(s, i, "true")
	case 'f':
		return endOfWord(s, i, "false")
	case 'n':
		return endOfWord(s, i, "null")
	}
	return endOfNumber(s, i)
}

func endOfWord(s string, i int, word string) int {
	if !strings.HasPrefix(s[i:], word) {
		return malformed
	}
	return i + len(word)
}

// endOfList reads an array or an object.
func endOfList(s string, i, room int, closer byte) int {
	if room == 0 {
		return tooDeep
	}
	if i = skipSpace(s, i+1); at(s, i) == closer {
		return i + 1
	}
	for {
		if closer == '}' {
			if _, i = readName(s, i); i < 0 {
				return i
			}
		}
		if i = endOfValue(s, i, room-1); i < 0 {
			return i
		}
		if i = skipSpace(s, i); at(s, i) == closer {
			return i + 1
		} else if at(s, i) != ',' {
			return malformed
		}
		i = skipSpace(s, i+1)
	}
}

// readName returns a member's unescaped name, and where its value starts.
func readName(s string, i int) (name string, value int) {
	if at(s, i) != '"' {
		return "", malformed
	}
	end, escaped := endOfString(s, i)
	colon := skipSpace(s, end)
	if at(s, colon) != ':' {
		return "", malformed
	}
	if name = s[i+1 : end-1]; escaped {
		name, _ = String(s[i:end])
	}
	return name, skipSpace(s, colon+1)
}

// specials has a bit set in the first of eight bytes that does not stand for itself in a
// string: a quote, a backslash or a control character. Later bytes may have one too.
func specials(s string) uint64 {
	const each = 0x0101010101010101
	w := uint64(s[0]) | uint64(s[1])<<8 | uint64(s[2])<<16 | uint64(s[3])<<24 |
		uint64(s[4])<<32 | uint64(s[5])<<40 | uint64(s[6])<<48 | uint64(s[7])<<56
	return (((w ^ each*'"') - each) | ((w ^ each*'\\') - each) | (w - each*' ')) &^ w & (each * 0x80)
}

func endOfString(s string, i int) (end int, escaped bool) {
	for i++; ; i++ {
		for ; i+8 <= len(s); i += 8 {
			if found := specials(s[i : i+8]); found != 0 {
				i += bits.TrailingZeros64(found) / 8
				break
			}
		}
		for uint(i) < uint(len(s)) && s[i] != '"' && s[i] != '\\' && s[i] >= ' ' {
			i++
		}
		switch c := at(s, i); {
		case c == '"':
			return i + 1, escaped
		case c != '\\':
			return malformed, false
		case at(s, i+1) == 'u' && isHex(at(s, i+2)) && isHex(at(s, i+3)) && isHex(at(s, i+4)) && isHex(at(s, i+5)):
			i, escaped = i+5, true
		case isShortEscape(at(s, i+1)):
			i, escaped = i+1, true
		default:
			return malformed, false
		}
	}
}

func isHex(c byte) bool { return c-'0' < 10 || (c|0x20)-'a' < 6 }

func isShortEscape(c byte) bool {
	return c == '"' || c == '\\' || c == '/' || c == 'b' || c == 'f' || c == 'n' || c == 'r' || c == 't'
}

func endOfNumber(s string, i int) int {
	if at(s, i) == '-' {
		i++
	}
	if at(s, i) == '0' {
		i++
	} else {
		i = endOfDigits(s, i)
	}
	if at(s, i) == '.' {
		i = endOfDigits(s, i+1)
	}
	if at(s, i)|0x20 == 'e' {
		if i++; at(s, i) == '+' || at(s, i) == '-' {
			i++
		}
		i = endOfDigits(s, i)
	}
	return i
}

func endOfDigits(s string, start int) int {
	i := start
	for uint(i) < uint(len(s)) && s[i]-'0' < 10 {
		i++
	}
	if i == start {
		return malformed
	}
	return i
}
