package config

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/slideauth/slideauth/internal/textfile"
)

// A field is one setting. Its field of Config is its only declaration: the yaml
// tag names it, the type says how it is written, a name that ends in _file or
// _files makes it a path, and one with "insecure" earns a warning. The setting
// tag has the rest, as options with spaces between:
//
//	to=auth,wire.Cookie.Name  where in parts the value goes; the field of the same name unless another is given
//	default=10s               the default of a setting that this package acts on; the other parts have their own
//	strict=cookie             the default under profile strict
//	oneof=lax,strict          the values that it takes
//	off=-1                    it may be off, and its part then gets this number
//	needs=cookie              it has an effect, and a default, only under this one of the conditions
//	group=lock                it is one of several ways to give a thing, which the environment replaces together
type field struct {
	name  string
	index int
}

// fields are in the order of Config, and byName has them under their folded names.
var fields, byName = func() ([]field, map[string]field) {
	var all []field
	named := map[string]field{}
	for f := range reflect.TypeFor[Config]().Fields() {
		if name, _, _ := strings.Cut(f.Tag.Get("yaml"), ","); name != "" {
			all = append(all, field{name, f.Index[0]})
			named[fold(name)] = all[len(all)-1]
		}
	}
	return all, named
}()

func (f field) declaration() reflect.StructField { return reflect.TypeFor[Config]().Field(f.index) }

// option returns the value of an option in the setting tag, or "".
func (f field) option(name string) string {
	_, rest, _ := strings.Cut(" "+f.declaration().Tag.Get("setting"), " "+name+"=")
	value, _, _ := strings.Cut(rest, " ")
	return value
}

// group returns the names of the settings in the groups.
func group(names ...string) (settings []string) {
	for _, f := range fields {
		if slices.Contains(names, f.option("group")) {
			settings = append(settings, f.name)
		}
	}
	return settings
}

// forms returns the field's name and those of the other ways to give the same thing.
func (f field) forms() []string {
	if name := f.option("group"); name != "" {
		return group(name)
	}
	return []string{f.name}
}

// fold makes refresh_after, refreshAfter and REFRESH-AFTER one name.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("_-.\u200b", r) || unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}

func fieldNamed(name string) field { return byName[fold(name)] }

const algorithms = "HS256,HS384,HS512,RS256,RS384,RS512,PS256,PS384,PS512,ES256,ES384,ES512,EdDSA,Ed25519"

// choose returns the allowed value that text spells.
func (f field) choose(text string) (string, error) {
	list := strings.Replace(f.option("oneof"), "algorithms", algorithms, 1)
	if list == "" {
		return text, nil
	}
	for choice := range strings.SplitSeq(list, ",") {
		if strings.EqualFold(choice, text) {
			return choice, nil
		}
	}
	last := strings.LastIndexByte(list, ',')
	return "", errors.New("must be " + strings.TrimPrefix(strings.ReplaceAll(list[:max(last, 0)], ",", ", ")+" or "+list[last+1:], " or "))
}

func (f field) in(c *Config) reflect.Value { return reflect.ValueOf(c).Elem().Field(f.index) }

func (f field) typ() reflect.Type { return f.declaration().Type }

func (f field) isList() bool { return f.typ().Kind() == reflect.Slice }

func (f field) isSecret() bool {
	return f.typ() == reflect.TypeFor[Secret]() || f.typ() == reflect.TypeFor[[]Secret]()
}

func (f field) isPath() bool {
	return strings.HasSuffix(f.name, "_file") || strings.HasSuffix(f.name, "_files")
}

func (f field) isSet(c *Config) bool {
	v := f.in(c)
	return !v.IsZero() && (!f.isList() || v.Len() > 0)
}

// split cuts one text into a list's entries. A key may have commas of its own.
func (f field) split(text string) []string {
	if !f.isList() || f.name == "verify_keys" {
		return []string{text}
	}
	return strings.Split(text, ",")
}

// set parses texts, of which only a list has more than one, into the field.
// Its error never quotes them.
func (f field) set(c *Config, texts ...string) error {
	dst := f.in(c)
	dst.SetZero()
	for _, text := range texts {
		if text = trim(text); text == "" {
			continue
		}
		item := dst
		if f.isList() {
			dst.Set(reflect.Append(dst, reflect.Zero(dst.Type().Elem())))
			item = dst.Index(dst.Len() - 1)
		}
		if err := f.parse(item, text); err != nil {
			return err
		}
	}
	return nil
}

func (f field) parse(dst reflect.Value, text string) error {
	// Package keyring judges verify_secrets, where a placeholder that has signed tokens may be waived.
	if strings.HasPrefix(text, "${") && strings.HasSuffix(text, "}") && f.name != "verify_secrets" {
		return fmt.Errorf("is a ${...} placeholder that nothing has filled in; set %s in the environment instead", f.variable())
	}
	// A secret or a key may have several lines.
	if strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && (!f.isSecret() || !unicode.IsSpace(r)) }) {
		return errors.New(`has a line break or a control character in it; between double quotes, write a backslash as \\`)
	}
	if r := textfile.Invisible(text); r != 0 {
		return fmt.Errorf("begins or ends with the invisible character %U; delete it%s", r, f.ifInUse())
	}
	text, err := f.choose(text)
	if err != nil {
		return err
	}
	switch p := dst.Addr().Interface().(type) {
	case encoding.TextUnmarshaler:
		if err := p.UnmarshalText([]byte(text)); err != nil {
			return err
		}
		if dst.CanInt() && dst.Int() == Off && f.option("off") == "" {
			return errors.New("must be more than zero; leave it out for the default")
		}
	case *bool:
		word := strings.ToLower(text)
		*p = slices.Contains([]string{"true", "yes", "on", "1"}, word)
		if !*p && !slices.Contains([]string{"false", "no", "off", "0"}, word) {
			return errors.New("must be true or false")
		}
	case *int:
		*p, err = f.parseCount(text)
	default:
		dst.SetString(text)
	}
	return err
}

// parseCount reads a whole number, which may have a unit if it counts bytes.
func (f field) parseCount(text string) (int, error) {
	n, err := strconv.ParseInt(strings.TrimSuffix(text, ".0"), 10, 32) // as JSON from a float has it
	if size := Size(0); err != nil && size.UnmarshalText([]byte(text)) == nil && (size == Off || strings.HasSuffix(f.name, "_bytes")) {
		n, err = int64(size), nil
	}
	switch {
	case err == nil && (n == Off || n == 0) && f.option("off") != "":
		return Off, nil
	case err != nil || n <= 0 || n > math.MaxInt32:
		return 0, errors.New("must be a whole number above zero, with no separators; leave it out for the default")
	}
	return int(n), nil
}

// ifInUse completes the advice to change a value, which for a secret changes the key.
func (f field) ifInUse() string {
	if !f.isSecret() {
		return ""
	}
	return `; if tokens were signed with it as it stands, put that text in a file and name the file in verify_secret_files`
}

// texts returns what set would make the field's value from, secrets included.
func (f field) texts(c *Config) []string {
	if !f.isSet(c) {
		return nil
	}
	items := []reflect.Value{f.in(c)}
	if f.isList() {
		items = nil
		for _, item := range f.in(c).Seq2() {
			items = append(items, item)
		}
	}
	texts := make([]string, len(items))
	for i, item := range items {
		if h, ok := item.Interface().(interface{ Reveal() string }); ok {
			texts[i] = h.Reveal()
		} else if item.CanInt() && item.Int() == Off {
			texts[i] = "off"
		} else {
			texts[i] = fmt.Sprint(item.Interface())
		}
	}
	return texts
}
