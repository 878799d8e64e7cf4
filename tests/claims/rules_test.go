package claims

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/internal/jsonobj"
)

func membersOf(t *testing.T, object string) (members map[string]json.RawMessage) {
	if err := json.Unmarshal([]byte(object), &members); err != nil {
		t.Fatalf("%s: %v", object, err)
	}
	return members
}

func TestRulesAgreeWithEncodingJSON(t *testing.T) {
	g, allowed := newGenerator(t), 0
	values := []string{"admin", "editor", "admin editor", "", "\ufffd", "😀", "null", "12", `\`}
	for range 10_000 {
		object, c := g.claims()
		members := membersOf(t, object)
		for _, claim := range []string{"roles", "a", "k", ",", ":", "", `x"roles`, `roles\`, `a":"admin`} {
			if got, found := c.Custom.Get(claim); string(got) != string(members[claim]) || found != (members[claim] != nil) {
				t.Fatalf("Get(%q) = %s, %v in %s", claim, got, found, object)
			}
			var text string
			var whole, split []string
			if json.Unmarshal(members[claim], &text) == nil {
				whole, split = []string{text}, strings.Split(text, " ")
			} else if json.Unmarshal(members[claim], &whole) == nil {
				split = whole
			} else {
				whole = nil
			}
			in := func(held []string, v string) bool { return v != "" && slices.Contains(held, v) }
			x, y := g.pick(values), g.pick(values)
			want := [...]bool{in(whole, x) || in(whole, y), in(split, x) || in(split, y), in(split, x) && in(split, y)}
			got := [...]bool{adapters.ClaimIs(claim, x, y)(c), adapters.ClaimHasAny(claim, x, y)(c), adapters.ClaimHasAll(claim, x, y)(c)}
			if got != want {
				t.Fatalf("ClaimIs, ClaimHasAny and ClaimHasAll(%q, %q, %q) = %v, want %v, for %s", claim, x, y, got, want, object)
			}
			if want[1] {
				allowed++
			}
		}
	}
	if allowed < 200 {
		t.Errorf("only %d cases were allowed", allowed)
	}
}

func TestSplitAgreesWithEncodingJSON(t *testing.T) {
	const marks = "{}[]\",:\\ \x00\x0b\x1f\x7f\xff0159-+.eEutnx"
	g := newGenerator(t)
	for range 100_000 {
		data := []byte(g.space() + g.object(3) + g.space())
		for range g.IntN(3) {
			i := g.IntN(len(data) + 1)
			data = slices.Replace(data, i, min(i+g.IntN(2), len(data)), []byte(marks[g.IntN(len(marks)):][:g.IntN(2)])...)
		}
		if g.IntN(20) == 0 {
			data = data[:g.IntN(len(data)+1)]
		}
		got, err := jsonobj.Split(nil, data)
		var want map[string]json.RawMessage
		if valid := json.Unmarshal(data, &want) == nil && utf8.Valid(data) && countMembers(data) == len(want); valid != (err == nil) {
			t.Fatalf("%q: %v", data, err)
		}
		if err == nil && (len(got) != len(want) || slices.ContainsFunc(got, func(m jsonobj.Member) bool { return m.Value != string(want[m.Name]) })) {
			t.Fatalf("%q is split as %q", data, got)
		}
	}
}

func TestSplitFindsEachByteAtEachPlaceInAString(t *testing.T) {
	for b := range 256 {
		for before := range 18 {
			for _, after := range []string{"", "n", "é!#[]", strings.Repeat("x", 16)} {
				data := []byte(`{"a":"` + strings.Repeat("!", before) + string([]byte{byte(b)}) + after + `"}`)
				if _, err := jsonobj.Split(nil, data); (err == nil) != (json.Valid(data) && utf8.Valid(data)) {
					t.Fatalf("%q: %v", data, err)
				}
			}
		}
	}
}

// countMembers counts a repeated name each time, which a map does not.
func countMembers(object []byte) (n int) {
	dec := json.NewDecoder(strings.NewReader(string(object)))
	for _, _ = dec.Token(); dec.More(); n++ {
		_, _ = dec.Token()
		_ = dec.Decode(new(json.RawMessage))
	}
	return n
}
