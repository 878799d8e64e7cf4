package jsonplan

import (
	"reflect"

	"github.com/slideauth/slideauth/internal/jsonobj"
)

// As is Decode into a new T. Reflection would move that to the heap, so it fills
// a borrowed one, and returns a copy.
func As[T any](inside string) (v T, ok bool) {
	p := planOf(reflect.TypeFor[T]())
	b, _ := p.blanks.Get().(*blank[T])
	if b == nil {
		b = new(blank[T])
		b.places = p.placesIn(reflect.ValueOf(&b.value).Elem())
	}
	if r := jsonobj.Read(inside); b.places != nil {
		ok = p.structure(&r, reflect.Value{}, b.places)
	} else {
		ok = p.object(&r, reflect.ValueOf(&b.value).Elem())
	}
	v, b.value = b.value, v
	p.blanks.Put(b)
	return v, ok
}

// A blank is a zero value that is used again, so its fields are looked up only once.
type blank[T any] struct {
	value  T
	places []place // nil unless T is a struct
}

// A place is where a field is, with a typed pointer for the commonest types.
type place struct {
	value reflect.Value
	text  *string
	texts *[]string
}

func (p *plan) placesIn(v reflect.Value) (places []place) {
	if p.kind != reflect.Struct {
		return nil
	}
	for _, f := range p.fields {
		at := place{value: v.FieldByIndex(f.index)}
		at.text, _ = reflect.TypeAssert[*string](at.value.Addr())
		at.texts, _ = reflect.TypeAssert[*[]string](at.value.Addr())
		places = append(places, at)
	}
	return places
}

func (at *place) fill(r *jsonobj.Reader, p *plan) (ok bool) {
	switch {
	case at.text != nil:
		*at.text, ok = r.Text()
		return ok
	case at.texts != nil && r.Peek() == '[':
		r.Enter()
		return readStrings(r, at.texts)
	}
	return p.value(r, at.value)
}
