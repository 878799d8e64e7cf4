package jsonplan

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
	"unicode"

	"github.com/slideauth/slideauth/internal/jsonobj"
)

// maxFields lets one word record which fields have been filled.
const maxFields = 64

type field struct {
	name  string
	key   string // the name as JSON mostly has it, with its colon
	index []int  // through embedded structs
	plan  *plan
}

// plainTag reports whether a tag has a name that encoding/json certainly takes,
// or none, and no option that bears on decoding.
func plainTag(tag string) bool {
	parts := strings.Split(tag, ",")
	odd := func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-.:/$@#", r)
	}
	return !strings.ContainsFunc(parts[0], odd) &&
		!slices.ContainsFunc(parts[1:], func(option string) bool { return option != "omitempty" && option != "omitzero" })
}

// addFields reports false for a struct whose fields take encoding/json's finer
// rules to tell apart, or to reach.
func (begun planner) addFields(p *plan, t reflect.Type, path []int) bool {
	for f := range t.Fields() {
		tag := f.Tag.Get("json")
		if tag == "-" || !f.IsExported() && !f.Anonymous {
			continue
		}
		index := slices.Concat(path, f.Index)
		if f.Anonymous {
			if tag != "" || f.Type.Kind() != reflect.Struct || !begun.addFields(p, f.Type, index) {
				return false
			}
			continue
		}
		name, _, _ := strings.Cut(tag, ",")
		name = cmp.Or(name, f.Name)
		if !plainTag(tag) || p.find(name) >= 0 || len(p.fields) == maxFields {
			return false
		}
		p.fields = append(p.fields, field{name, `"` + name + `":`, index, begun.plan(f.Type)})
	}
	return true
}

// find returns the one field with that name in any letter case, or -1.
func (p *plan) find(name string) int {
	for i := range p.fields {
		if p.fields[i].name == name {
			return i
		}
	}
	return slices.IndexFunc(p.fields, func(f field) bool { return strings.EqualFold(f.name, name) })
}

// structure fills the places if there are any, and otherwise v. It declines a second
// value for a field, which encoding/json would merge with the first.
func (p *plan) structure(r *jsonobj.Reader, v reflect.Value, places []place) bool {
	var filled uint64
	next := 0 // members mostly come in the order of the fields
	for r.More() {
		i := next
		if i == len(p.fields) || !r.SkipKey(p.fields[i].key) {
			if i = p.find(r.Name()); i < 0 {
				r.Value()
				continue
			}
		}
		if next = i + 1; filled&(1<<i) != 0 {
			return false
		}
		var ok bool
		if f := &p.fields[i]; places != nil {
			ok = places[i].fill(r, f.plan)
		} else {
			ok = f.plan.value(r, v.FieldByIndex(f.index))
		}
		if !ok {
			return false
		}
		filled |= 1 << i
	}
	return true
}
