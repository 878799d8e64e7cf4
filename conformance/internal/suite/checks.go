package suite

import (
	"cmp"
	"fmt"
)

// First returns the first error. Later ones often follow from it.
func First(errs ...error) error { return cmp.Or(errs...) }

// Expect returns the error unless ok.
func Expect(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

// When says in which circumstances err, if any, was seen.
func When(what string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", what, err)
}
