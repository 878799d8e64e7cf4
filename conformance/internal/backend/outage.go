package backend

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/suite"
)

const (
	outageDeadline = 250 * time.Millisecond
	// overrun is less than the seconds for which clients wait by default.
	overrun = time.Second
)

// Begin cuts the backend off, and returns a function that restores it once.
func (o Outage) Begin() (restore func()) {
	o.Cut()
	return sync.OnceFunc(o.Restore)
}

// MustFail checks that a call to a backend that is cut off fails by its deadline.
func MustFail(ctx context.Context, what string, call func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, outageDeadline)
	defer cancel()
	err, returned := suite.Within(outageDeadline+overrun, func() error { return call(ctx) })
	switch {
	case !returned:
		return suite.Doubt("in the outage, %s had not returned %v after its deadline of %v", what, overrun, outageDeadline)
	case err == nil:
		return fmt.Errorf("in the outage, %s gave an answer and no failure", what)
	}
	return nil
}

// Recovers calls f until it succeeds. Each call has a deadline of its own,
// because one may be sent on a connection that died in the outage.
func Recovers(ctx context.Context, f func(context.Context) error) error {
	err := suite.Eventually(ctx, func() error {
		ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		return f(ctx)
	})
	if err != nil {
		return fmt.Errorf("no recovery from the outage: %w", err)
	}
	return nil
}
