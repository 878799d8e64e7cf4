// Package jsonplan decodes JSON that is known to be valid, by a plan made once
// for each Go type. It is a short cut past encoding/json for the plain cases,
// with the same result. It declines all else, every error included, and never
// calls a type's own methods.
package jsonplan

import (
	"encoding"
	"encoding/json"
	"reflect"
	"strconv"
	"sync"

	"github.com/slideauth/slideauth/internal/jsonobj"
)

// A plan says how to fill a value of one type. The zero plan declines.
type plan struct {
	kind      reflect.Kind
	elem      *plan     // of a pointer, a slice or a map
	fields    []field   // of a struct
	isStrings bool      // the type is []string
	blanks    sync.Pool // of pointers to zero values, for As
}

// plans maps a reflect.Type to its *plan. It holds nothing from any token.
var plans sync.Map

// Decode fills the zero value that target points to, as a json.Decoder with
// UseNumber would. The text is the inside of an object that jsonobj.Split has
// accepted. If Decode reports false, the value is as it was.
func Decode(inside string, target any) bool {
	pointer := reflect.ValueOf(target)
	if pointer.Kind() != reflect.Pointer || pointer.IsNil() {
		return false
	}
	v := pointer.Elem()
	p := planOf(v.Type())
	if p.kind == reflect.Invalid || !v.IsZero() {
		return false
	}
	if !p.object(inside, v) {
		v.SetZero()
		return false
	}
	return true
}

// As is Decode into a new T. Reflection would move that to the heap, so it fills
// a borrowed one, and returns a copy.
func As[T any](inside string) (v T, ok bool) {
	p := planOf(reflect.TypeFor[T]())
	blank, _ := p.blanks.Get().(*T)
	if blank == nil {
		blank = new(T)
	}
	ok = p.object(inside, reflect.ValueOf(blank).Elem())
	v, *blank = *blank, v
	p.blanks.Put(blank)
	return v, ok
}

func planOf(t reflect.Type) *plan {
	p, ok := plans.Load(t)
	if !ok {
		p, _ = plans.LoadOrStore(t, planner{}.plan(t))
	}
	return p.(*plan)
}

// A planner holds the plans that it has begun, so that a type may contain itself.
type planner map[reflect.Type]*plan

func (begun planner) plan(t reflect.Type) *plan {
	if p := begun[t]; p != nil {
		return p
	}
	p := new(plan)
	begun[t] = p
	if hasOwnRules(t) {
		return p
	}
	plain := true
	switch t.Kind() {
	case reflect.Struct:
		plain = begun.addFields(p, t, nil)
	case reflect.Interface:
		plain = t.NumMethod() == 0
	case reflect.Map:
		p.elem, plain = begun.plan(t.Elem()), t.Key().Kind() == reflect.String && !hasOwnRules(t.Key())
	case reflect.Pointer, reflect.Slice:
		p.elem, p.isStrings = begun.plan(t.Elem()), t == reflect.TypeFor[[]string]()
	}
	if plain {
		p.kind = t.Kind()
	}
	return p
}

func hasOwnRules(t reflect.Type) bool {
	pointer := reflect.PointerTo(t)
	return t == reflect.TypeFor[json.Number]() ||
		pointer.Implements(reflect.TypeFor[json.Unmarshaler]()) ||
		pointer.Implements(reflect.TypeFor[encoding.TextUnmarshaler]())
}

// value fills v, which is zero, from one JSON value.
func (p *plan) value(text string, v reflect.Value) bool {
	switch {
	case p.kind == reflect.Invalid:
		return false
	case text[0] == 'n': // null
		return true
	case text[0] == '{':
		return p.object(text[1:len(text)-1], v)
	}
	switch p.kind {
	case reflect.String:
		s, ok := jsonobj.String(text)
		v.SetString(s)
		return ok
	case reflect.Bool:
		v.SetBool(text == "true")
		return text == "true" || text == "false"
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		n, err := strconv.Atoi(text)
		v.SetInt(int64(n))
		return err == nil && !v.OverflowInt(int64(n))
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		n, err := strconv.ParseUint(text, 10, 64)
		v.SetUint(n)
		return err == nil && !v.OverflowUint(n)
	case reflect.Float32, reflect.Float64:
		f, err := strconv.ParseFloat(text, v.Type().Bits())
		v.SetFloat(f)
		return err == nil
	case reflect.Slice:
		return text[0] == '[' && p.slice(text, v)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return p.elem.value(text, v.Elem())
	case reflect.Interface:
		v.Set(reflect.ValueOf(untyped(text)))
		return true
	}
	return false
}

func (p *plan) object(inside string, v reflect.Value) bool {
	switch p.kind {
	case reflect.Struct:
		return p.structure(inside, v)
	case reflect.Map:
		return p.mapping(inside, v)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return p.elem.object(inside, v.Elem())
	case reflect.Interface:
		v.Set(reflect.ValueOf(untypedObject(inside)))
		return true
	}
	return false
}

func (p *plan) slice(array string, v reflect.Value) bool {
	items := make([]string, 0, 8) // gathered first, so that the slice is allocated once
	for item := range jsonobj.Items(array) {
		items = append(items, item)
	}
	if p.isStrings {
		return setStrings(items, v.Addr().Interface().(*[]string))
	}
	if len(items) == 0 {
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	}
	v.Grow(len(items))
	v.SetLen(len(items))
	for i, item := range items {
		if !p.elem.value(item, v.Index(i)) {
			return false
		}
	}
	return true
}

// setStrings spares the commonest slice the cost of reflection.
func setStrings(items []string, list *[]string) (ok bool) {
	*list = make([]string, len(items))
	for i, item := range items {
		if (*list)[i], ok = jsonobj.String(item); !ok && item != "null" {
			return false
		}
	}
	return true
}

func (p *plan) mapping(inside string, v reflect.Value) bool {
	t := v.Type()
	v.Set(reflect.MakeMap(t))
	key, elem := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
	for name, text := range jsonobj.Members(inside) {
		if elem.SetZero(); !p.elem.value(text, elem) {
			return false
		}
		key.SetString(name)
		v.SetMapIndex(key, elem)
	}
	return true
}

func untyped(text string) any {
	switch text[0] {
	case 'n':
		return nil
	case 't', 'f':
		return text == "true"
	case '"':
		s, _ := jsonobj.String(text)
		return s
	case '{':
		return untypedObject(text[1 : len(text)-1])
	case '[':
		items := []any{}
		for item := range jsonobj.Items(text) {
			items = append(items, untyped(item))
		}
		return items
	}
	return json.Number(text)
}

func untypedObject(inside string) map[string]any {
	object := map[string]any{}
	for name, text := range jsonobj.Members(inside) {
		object[name] = untyped(text)
	}
	return object
}
