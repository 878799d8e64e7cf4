package auth

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/slideauth/slideauth/auth/internal/revoked"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

// raiseMark stores a mark that is greater than any of its kind that this
// instance knows, and no less than the time.
func (a *Authenticator) raiseMark(ctx context.Context, kind revoked.Kind, subject string, life time.Duration) error {
	now := a.cfg.Now()
	value := max(now.UnixMilli(), a.revoked.Mark(kind.Family(), subject, 0)+1)
	return a.publish(ctx, revoked.Mark(kind, strings.Clone(subject), value, value+life.Milliseconds()), now)
}

// readMark learns a mark from the store, without waiting for the feed. Raise is
// the one call that returns a revocation and does not repeat it to every
// instance. The record that it leaves has expired already, so nothing lists it.
func (a *Authenticator) readMark(ctx context.Context, kind revoked.Kind, subject string, life time.Duration) error {
	id := revoked.Mark(kind, subject, 0, life.Milliseconds()).SessionID
	state, err := call(ctx, a.store, func(ctx context.Context) (session.State, error) {
		return a.cfg.Store.Raise(ctx, session.Record{Subject: strings.Clone(subject), ID: id}, time.Second)
	})
	if err != nil {
		return fmt.Errorf("%w: read from the store: %w", ErrUnavailable, err)
	}
	a.enforce(state.Revocations...)
	return nil
}

// startFloor is less than every mark that was made since the session began, on
// any instance's clock. A token need not name a mark that is no greater.
func (a *Authenticator) startFloor(c *token.Claims) int64 {
	if c.Foreign() {
		return 0 // its issuer may have been copying it for ever
	}
	return a.epochFloor(c.SessionStart)
}

// ended returns ErrRevoked or ErrDisplaced if this instance knows that the
// session has ended by now, in Unix milliseconds.
func (a *Authenticator) ended(c *token.Claims, now int64) error {
	switch {
	case a.revoked.Covers(c, now):
		if a.revoked.Mark(revoked.Displaced.Of(c.SessionID), c.Subject, now) != 0 {
			return ErrDisplaced
		}
		return ErrRevoked
	case a.revoked.HasWideMarks() && (a.endedWithEverybody(c, now) || a.endedAsAnother(c, now)):
		return ErrRevoked
	}
	return nil
}
