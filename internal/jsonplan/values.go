package jsonplan

import (
	"encoding/json"
	"reflect"
	"strconv"

	"github.com/slideauth/slideauth/internal/jsonobj"
)

// value fills v, which is zero, from the next value.
func (p *plan) value(r *jsonobj.Reader, v reflect.Value) bool {
	switch first := r.Peek(); {
	case p.kind == reflect.Invalid:
		return false
	case p.kind == reflect.String:
		s, ok := r.Text()
		v.SetString(s)
		return ok
	case first == 'n':
		return r.Value() == "null"
	case p.kind == reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return p.elem.value(r, v.Elem())
	case p.kind == reflect.Interface:
		v.Set(reflect.ValueOf(untyped(r)))
		return true
	case first == '{':
		r.Enter()
		return p.object(r, v)
	case first == '[':
		r.Enter()
		return p.kind == reflect.Slice && p.slice(r, v)
	}
	return p.scalar(r.Value(), v)
}

func (p *plan) scalar(text string, v reflect.Value) bool {
	switch p.kind {
	case reflect.Bool:
		v.SetBool(text == "true")
		return text == "true" || text == "false"
	case reflect.Int, reflect.Int8, reflect.Int16, reflect.Int32, reflect.Int64:
		n, err := strconv.Atoi(text)
		v.SetInt(int64(n))
		return err == nil && v.Int() == int64(n)
	case reflect.Uint, reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Uint64:
		n, err := strconv.ParseUint(text, 10, 64)
		v.SetUint(n)
		return err == nil && v.Uint() == n
	case reflect.Float32, reflect.Float64:
		f, err := strconv.ParseFloat(text, v.Type().Bits())
		v.SetFloat(f)
		return err == nil
	}
	return false
}

// object fills v from the members that come next.
func (p *plan) object(r *jsonobj.Reader, v reflect.Value) bool {
	switch p.kind {
	case reflect.Struct:
		return p.structure(r, v, nil)
	case reflect.Map:
		return p.mapping(r, v)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		return p.elem.object(r, v.Elem())
	case reflect.Interface:
		v.Set(reflect.ValueOf(untypedObject(r)))
		return true
	}
	return false
}

func (p *plan) slice(r *jsonobj.Reader, v reflect.Value) bool {
	if p.isStrings {
		return readStrings(r, v.Addr().Interface().(*[]string))
	}
	for i := 0; r.More(); i++ {
		v.Grow(1)
		if v.SetLen(i + 1); !p.elem.value(r, v.Index(i)) {
			return false
		}
	}
	if v.IsNil() {
		v.Set(reflect.MakeSlice(v.Type(), 0, 0))
	}
	return true
}

// readStrings spares the commonest slice the cost of reflection, and of growing.
func readStrings(r *jsonobj.Reader, list *[]string) bool {
	items := make([]string, 0, 8)
	for r.More() {
		item, ok := r.Text()
		if !ok {
			return false
		}
		items = append(items, item)
	}
	exact := make([]string, len(items))
	copy(exact, items)
	*list = exact
	return true
}

func (p *plan) mapping(r *jsonobj.Reader, v reflect.Value) bool {
	t := v.Type()
	v.Set(reflect.MakeMap(t))
	key, elem := reflect.New(t.Key()).Elem(), reflect.New(t.Elem()).Elem()
	for r.More() {
		key.SetString(r.Name())
		if elem.SetZero(); !p.elem.value(r, elem) {
			return false
		}
		v.SetMapIndex(key, elem)
	}
	return true
}

func untyped(r *jsonobj.Reader) any {
	switch r.Peek() {
	case '"':
		s, _ := r.Text()
		return s
	case '{':
		r.Enter()
		return untypedObject(r)
	case '[':
		items := []any{}
		for r.Enter(); r.More(); {
			items = append(items, untyped(r))
		}
		return items
	}
	switch text := r.Value(); text {
	case "null":
		return nil
	case "true", "false":
		return text == "true"
	default:
		return json.Number(text)
	}
}

func untypedObject(r *jsonobj.Reader) map[string]any {
	object := map[string]any{}
	for r.More() {
		name := r.Name()
		object[name] = untyped(r)
	}
	return object
}
