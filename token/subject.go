package token

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/slideauth/slideauth/internal/defaults"
	"github.com/slideauth/slideauth/internal/jsonobj"
)

// A SubjectType is the JSON type in which the subject is written. Either is read.
type SubjectType string

const (
	// SubjectString is the default. Another issuer's number stays one in its token's successors.
	SubjectString SubjectType = "string"
	// SubjectNumber is for older code that reads a numeric id. A login's subject must
	// then be a whole number.
	SubjectNumber SubjectType = "number"
)

var unescapePointer = strings.NewReplacer("~1", "/", "~0", "~")

// subjectClaim returns the name of the subject's claim, or the pointer if that is nested.
func (f Format) subjectClaim() string {
	if name, ok := strings.CutPrefix(f.SubjectClaim, "/"); ok && !strings.Contains(name, "/") {
		return unescapePointer.Replace(name)
	}
	return cmp.Or(f.SubjectClaim, defaults.SubjectClaim)
}

// subjectPath returns the steps to a nested subject, or nil.
func (f Format) subjectPath() []string {
	pointer, ok := strings.CutPrefix(f.SubjectClaim, "/")
	if !ok || !strings.Contains(pointer, "/") {
		return nil
	}
	path := strings.Split(pointer, "/")
	for i := range path {
		path[i] = unescapePointer.Replace(path[i])
	}
	return path
}

func (f Format) validateSubject() error {
	if f.SubjectType != "" && f.SubjectType != SubjectString && f.SubjectType != SubjectNumber {
		return errors.New("the subject type must be string or number")
	}
	if p := f.SubjectClaim; strings.HasPrefix(p, "/") &&
		(strings.Contains(p+"/", "//") || strings.Count(p, "~") != strings.Count(p, "~0")+strings.Count(p, "~1")) {
		return errors.New("a subject claim that starts with / must be a JSON Pointer, such as /user/id, with no empty step, and ~0 for ~")
	}
	if path := f.subjectPath(); path != nil && reservedName(path[0]) != "" {
		return fmt.Errorf("the subject claim cannot lie in %q, which has another meaning", path[0])
	}
	if name := f.subjectClaim(); name != "sub" && reservedName(name) != "" {
		return fmt.Errorf("the subject claim cannot be %q, which has another meaning", name)
	}
	return nil
}

// subjectValue returns the subject as JSON. Inherited is how another issuer wrote it.
func (f Format) subjectValue(c *Claims, inherited string) (string, error) {
	digits := strings.TrimPrefix(c.Subject, "-")
	switch {
	case inherited == c.Subject:
	case f.SubjectType != SubjectNumber:
		return jsonobj.Quote(c.Subject), nil
	case isWholeNumber(c.Subject) && (digits == "0" || digits[0] != '0'):
	case c.Generation > 0: // a session from before the setting goes on
		return jsonobj.Quote(c.Subject), nil
	default:
		return "", errors.New("subject_type is number, so the subject must be a whole number with no leading zero, such as 42")
	}
	return c.Subject, nil
}

// nestedSubject returns the subject in custom claims as if it were a claim of
// its own, named by its pointer, or the zero Member.
func (f Format) nestedSubject(custom Custom, path []string) jsonobj.Member {
	value := lookUp("{"+custom.members+"}", path)
	if value == "" || value == "null" {
		return jsonobj.Member{}
	}
	return member(f.SubjectClaim, value)
}

func member(name, value string) jsonobj.Member {
	return jsonobj.Member{Name: name, Value: value, Text: jsonobj.Quote(name) + ":" + value}
}

// lookUp returns the JSON at a path, or "".
func lookUp(value string, path []string) string {
	for _, step := range path {
		var items []json.RawMessage
		if strings.HasPrefix(value, "[") && json.Unmarshal([]byte(value), &items) == nil {
			i, err := strconv.Atoi(step)
			if err != nil || i < 0 || i >= len(items) {
				return ""
			}
			value = string(items[i])
			continue
		}
		members, _ := jsonobj.SplitString(nil, value) // what is no object has none
		value = ""
		for _, m := range members {
			if m.Name == step {
				value = m.Value
			}
		}
	}
	return value
}

// withSubject returns JSON, which may be absent, with the subject at a path. It
// reports false if something else is in the way.
func withSubject(value string, path []string, subject, written string) (string, bool) {
	if len(path) == 0 || strings.HasPrefix(value, "[") {
		there := lookUp(value, path)
		text, isString := jsonobj.String(there)
		switch {
		case len(path) == 0 && (there == "" || there == "null" || isString && text == subject):
			return written, true
		case isString:
			return value, text == subject
		}
		return value, there == subject && isWholeNumber(there)
	}
	if value == "" || value == "null" {
		value = "{}"
	}
	members, err := jsonobj.SplitString(nil, value)
	at := len(members)
	for i, m := range members {
		if m.Name == path[0] {
			at = i
		} else if strings.EqualFold(m.Name, path[0]) { // encoding/json would take the one for the other
			return "", false
		}
	}
	if at == len(members) {
		members = append(members, jsonobj.Member{})
	}
	inner, ok := withSubject(members[at].Value, path[1:], subject, written)
	members[at] = member(path[0], inner)
	return "{" + joinMembers(members) + "}", ok && err == nil
}
