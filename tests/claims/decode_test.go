package claims

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/token"
)

type (
	pair[T any] struct {
		A     T
		Roles T `json:"roles,omitempty"`
	}
	label string
	tree  struct {
		A *tree
		B []tree
		K map[string]tree
	}
	tagged struct {
		Dash    any `json:"-,"` //nolint:staticcheck // the odd tag is the case
		Skipped any `json:"-"`
		Accent  any `json:"é"`
		hidden  any //nolint:unused // no decoder may set it
	}
	partlyTagged struct {
		Skipped any `json:"-"`
		Accent  any `json:"é"`
		B       any `json:",omitzero"`
	}
	quoted struct {
		A int `json:"a,string"`
	}
	badTag struct {
		A any `json:"x\"roles"` //nolint:staticcheck // the bad tag is the case
	}
	twoCases struct {
		Lower any `json:"a"`
		Upper any `json:"A"`
	}
	Inner     struct{ A, K any }
	flattened struct {
		pair[string]
		B any
	}
	shadowed struct {
		Inner
		A string
	}
	byPointer struct{ *Inner }
	renamed   struct {
		Inner `json:"b"`
	}
	// ownJSON and ownText keep what they are given, null included.
	ownJSON  struct{ Seen []byte }
	ownText  string
	promoted struct{ ownJSON }
)

func (o *ownJSON) UnmarshalJSON(data []byte) error {
	o.Seen = append(o.Seen, data...)
	return nil
}

func (o *ownText) UnmarshalText(text []byte) error {
	*o = "<" + ownText(text) + ">"
	return nil
}

// agrees decodes the claims twice, and spoils the first result in between.
func agrees[T any](t *testing.T, c token.Claims) {
	var want, wantOver, gotOver T
	reference := func(c token.Claims, v *T) error {
		text, _ := c.Custom.MarshalJSON()
		dec := json.NewDecoder(strings.NewReader(string(text)))
		dec.UseNumber()
		return dec.Decode(v)
	}
	wantErr := reference(c, &want)
	for range 2 {
		got, err := token.CustomAs[T](c)
		if !reflect.DeepEqual(got, want) || fmt.Sprint(errors.Unwrap(err)) != fmt.Sprint(wantErr) {
			t.Fatalf("CustomAs[%T] of %v\n got %#v, %v\nwant %#v, %v", got, c.Custom, got, err, want, wantErr)
		}
		spoil(reflect.ValueOf(&got))
	}
	// Decode also fills a value that already holds something.
	for _, c := range []token.Claims{c, earlier} {
		err, wantErr := c.Custom.Decode(&gotOver), reference(c, &wantOver)
		if !reflect.DeepEqual(gotOver, wantOver) || (err == nil) != (wantErr == nil) {
			t.Fatalf("Decode of %v\n got %#v, %v\nwant %#v, %v", c.Custom, gotOver, err, wantOver, wantErr)
		}
	}
}

// earlier are the claims of the round before.
var earlier token.Claims

// spoil overwrites all that a handler can reach from v.
func spoil(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		spoil(v.Elem())
	case reflect.Slice, reflect.Array:
		for i := range v.Len() {
			spoil(v.Index(i))
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() || field.Anonymous {
				spoil(value)
			}
		}
	case reflect.Map:
		for _, value := range v.Seq2() {
			spoil(value)
		}
		v.Clear()
	}
	if v.CanSet() {
		v.SetZero()
	}
}

func TestDecodedClaimsAgreeWithEncodingJSONAndAreNotShared(t *testing.T) {
	checks := []func(*testing.T, token.Claims){
		agrees[pair[string]], agrees[pair[label]], agrees[pair[bool]], agrees[pair[int8]], agrees[pair[int64]], agrees[pair[uint8]],
		agrees[pair[uint64]], agrees[pair[float32]], agrees[pair[float64]], agrees[pair[any]], agrees[pair[*string]], agrees[pair[**int]],
		agrees[pair[[]string]], agrees[pair[[]label]], agrees[pair[[]*string]], agrees[pair[[]byte]], agrees[pair[[2]string]], agrees[pair[[][]any]],
		agrees[pair[map[string]string]], agrees[pair[map[label][]string]], agrees[pair[map[int]any]], agrees[pair[map[ownText]any]],
		agrees[pair[json.Number]], agrees[pair[json.RawMessage]], agrees[pair[time.Time]], agrees[pair[fmt.Stringer]], agrees[pair[func()]],
		agrees[pair[ownJSON]], agrees[pair[*ownJSON]], agrees[pair[[]ownText]], agrees[pair[Inner]], agrees[pair[*any]],
		agrees[tree], agrees[*tree], agrees[tagged], agrees[partlyTagged], agrees[quoted], agrees[badTag], agrees[twoCases], agrees[flattened],
		agrees[shadowed], agrees[byPointer], agrees[renamed], agrees[ownJSON], agrees[*ownJSON], agrees[promoted],
		agrees[map[string]any], agrees[any], agrees[string], agrees[[]string], agrees[struct{}],
	}
	g := newGenerator(t)
	for range 3000 {
		_, c := g.claims()
		for _, check := range checks {
			check(t, c)
		}
		earlier = c
	}
}

func TestPlainClaimsAreReadWithoutEncodingJSON(t *testing.T) {
	type user struct {
		UID   int64 `json:"uid"`
		Email string
		Roles []string `json:"roles"`
	}
	c, err := token.Format{}.Unmarshal([]byte(`{"sub":"ana","exp":1,"uid":7,"email":"ana@example.com","roles":["reader","editor"]}`))
	if err != nil {
		t.Fatal(err)
	}
	rule := adapters.Role("editor")
	// The one allocation is the slice.
	if n := testkit.Allocs(func() {
		if u, err := token.CustomAs[user](c); err != nil || u.UID != 7 || !rule(c) {
			t.Fatal(u, err)
		}
	}); n > 1 {
		t.Errorf("%v allocations", n)
	}
}
