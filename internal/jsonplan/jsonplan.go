// Package jsonplan decodes JSON that is known to be valid, by a plan made once
// for each Go type. It is a short cut past encoding/json for the plain cases,
// with the same result. It declines all else, every error included, and never
// calls a type's own methods.
package jsonplan

import (
	"encoding"
	"encoding/json"
	"reflect"
	"sync"

	"github.com/slideauth/slideauth/internal/jsonobj"
)

// A plan says how to fill a value of one type. The zero plan declines.
type plan struct {
	kind      reflect.Kind
	elem      *plan     // of a pointer, a slice or a map
	fields    []field   // of a struct
	isStrings bool      // the type is []string
	blanks    sync.Pool // of *blank, for As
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
	if r := jsonobj.Read(inside); !p.object(&r, v) {
		v.SetZero()
		return false
	}
	return true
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
