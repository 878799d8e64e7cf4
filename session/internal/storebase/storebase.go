// Package storebase holds what every built-in Store does alike.
package storebase

import (
	"context"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"

	"github.com/slideauth/slideauth/session"
)

// Heartbeat is how often an idle Watch proves that it is up to date.
const Heartbeat = 500 * time.Millisecond

// CheckRaise returns the error that Store.Raise owes for these arguments, or nil.
func CheckRaise(ctx context.Context, r session.Record, ttl time.Duration) error {
	if r.ID == "" {
		return errors.New("the session id is empty")
	}
	return write(ctx, r.Subject, r.ID, ttl)
}

// CheckRevoke returns the error that Store.Revoke owes for these arguments, or nil.
func CheckRevoke(ctx context.Context, r session.Revocation, ttl time.Duration) error {
	return write(ctx, r.Subject, r.SessionID, ttl)
}

func write(ctx context.Context, subject, id string, ttl time.Duration) error {
	if subject == "" {
		return errors.New("the subject is empty")
	}
	// JSON would turn such a name into somebody else's.
	if !utf8.ValidString(subject) || !utf8.ValidString(id) {
		return errors.New("the subject or the session id is not UTF-8")
	}
	if ttl <= 0 {
		return fmt.Errorf("the TTL must be positive, not %v", ttl)
	}
	return ctx.Err()
}

// Handle joins a Store to the closing of the client that was made for it.
func Handle(s session.Store, closeClient func() error) session.Handle { return handle{s, closeClient} }

type handle struct {
	session.Store
	close func() error
}

func (h handle) Close() error { return h.close() }
