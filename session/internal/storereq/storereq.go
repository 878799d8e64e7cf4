// Package storereq holds the argument checks that every built-in Store makes.
package storereq

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/session"
)

// Heartbeat is how often an idle Watch proves that it is up to date.
const Heartbeat = 500 * time.Millisecond

// Raise returns the error that Store.Raise owes for these arguments, or nil.
func Raise(ctx context.Context, r session.Record, ttl time.Duration) error {
	if r.ID == "" {
		return errors.New("the session id is empty")
	}
	return write(ctx, r.Subject, ttl)
}

// Revoke returns the error that Store.Revoke owes for these arguments, or nil.
func Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) error {
	return write(ctx, r.Subject, ttl)
}

func write(ctx context.Context, subject string, ttl time.Duration) error {
	if subject == "" {
		return errors.New("the subject is empty")
	}
	if ttl <= 0 {
		return fmt.Errorf("the TTL must be positive, not %v", ttl)
	}
	return ctx.Err()
}
