package token

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/slideauth/slideauth/internal/jsonobj"
	"github.com/slideauth/slideauth/internal/jsonplan"
)

// Custom is an application's own claims. They stay in their JSON form, so a
// refresh copies them exactly. The zero value has no claims.
type Custom struct {
	members string // the object's text without its braces
}

// NewCustom makes claims from a struct or map, as encoding/json marshals it.
// It refuses the names that this package writes, in any letter case: sub, iss,
// aud, exp, nbf, iat, sa_sid, sa_gen, sa_epoch, sa_start, sa_ms and sa_terms.
func NewCustom(v any) (Custom, error) {
	data, err := json.Marshal(v)
	if err != nil {
		return Custom{}, fmt.Errorf("custom claims: %w", err)
	}
	if string(data) == "null" {
		return Custom{}, nil
	}
	members, err := jsonobj.Split(nil, data)
	if err != nil {
		return Custom{}, fmt.Errorf("custom claims: %w", err)
	}
	for _, m := range members {
		if name := reservedName(m.Name); name != "" {
			return Custom{}, fmt.Errorf("custom claims: %q clashes with the reserved claim %q; rename it", m.Name, name)
		}
	}
	return Custom{joinMembers(members)}, nil
}

// CustomAs returns the application's own claims as a T, usually a struct. Each
// call makes a new value, which the caller may change.
func CustomAs[T any](c Claims) (T, error) {
	if v, ok := jsonplan.As[T](c.Custom.members); ok {
		return v, nil
	}
	var v T
	err := c.Custom.decodeInFull(&v)
	return v, err
}

// Decode stores the claims in the value that v points to. Numbers decoded into
// an interface become json.Number, so that 64-bit integers stay exact.
func (c Custom) Decode(v any) error {
	if jsonplan.Decode(c.members, v) {
		return nil
	}
	return c.decodeInFull(v)
}

func (c Custom) decodeInFull(v any) error {
	dec := json.NewDecoder(strings.NewReader("{" + c.members + "}"))
	dec.UseNumber()
	if err := dec.Decode(v); err != nil {
		return fmt.Errorf("custom claims: %w", err)
	}
	return nil
}

// Get returns the JSON value of one claim, and whether it is present.
func (c Custom) Get(name string) (json.RawMessage, bool) {
	if value := c.Lookup(name); value != "" {
		return json.RawMessage(value), true
	}
	return nil, false
}

// Lookup is Get without the copy. It returns JSON text, or "" if the claim is absent.
func (c Custom) Lookup(name string) string { return jsonobj.Find(c.members, name) }

// With returns the claims with one added or replaced, and the others untouched.
func (c Custom) With(name string, value any) (Custom, error) {
	added, err := NewCustom(map[string]any{name: value})
	if err != nil {
		return c, err
	}
	if rest := c.Without(name); rest.members != "" {
		added.members = rest.members + "," + added.members
	}
	return added, nil
}

// Without returns the claims less the one with that name.
func (c Custom) Without(name string) Custom {
	var kept []jsonobj.Member
	for _, m := range c.split() {
		if m.Name != name {
			kept = append(kept, m)
		}
	}
	return Custom{joinMembers(kept)}
}

// MarshalJSON returns the claims as a JSON object.
func (c Custom) MarshalJSON() ([]byte, error) { return []byte("{" + c.members + "}"), nil }

// UnmarshalJSON reads a JSON object, under the rules of NewCustom.
func (c *Custom) UnmarshalJSON(data []byte) error {
	read, err := NewCustom(json.RawMessage(data))
	if err == nil {
		*c = read
	}
	return err
}

func (c Custom) split() []jsonobj.Member {
	members, _ := jsonobj.Split(nil, []byte("{"+c.members+"}")) // valid by construction
	return members
}

// customOf returns the members as claims. Where they stand together at the end
// of the payload, as Marshal writes them, it shares that text.
func customOf(members []jsonobj.Member, payload string) Custom {
	rest := payload[:len(payload)-1]
	for i := len(members) - 1; i >= 0; i-- {
		before, ok := strings.CutSuffix(rest, members[i].Text)
		if ok && i == 0 {
			return Custom{payload[len(before) : len(payload)-1]}
		}
		if !ok || !strings.HasSuffix(before, ",") {
			break
		}
		rest = before[:len(before)-1]
	}
	return Custom{joinMembers(members)}
}

func joinMembers(members []jsonobj.Member) string {
	if len(members) == 1 {
		return members[0].Text
	}
	size := 0
	for i := range members {
		size += len(members[i].Text) + 1
	}
	var b strings.Builder
	b.Grow(size)
	for i := range members {
		if i > 0 {
			b.WriteByte(',')
		}
		b.WriteString(members[i].Text)
	}
	return b.String()
}
