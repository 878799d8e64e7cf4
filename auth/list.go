package auth

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

// A Session is one login that has not ended.
type Session struct {
	ID    string
	Label string
	// Address and UserAgent are what the login gave, if anything.
	Address, UserAgent string
	// Start is the time of the login.
	Start time.Time
	// LastRefresh is when its newest token was first used, or Start if it still
	// has its first. That is its last activity, to within RefreshAfter.
	LastRefresh time.Time
	// ExpiresAt is the latest that it ends if it is not used again.
	ExpiresAt time.Time
}

// Sessions lists a subject's live sessions, newest first. It fails with
// ErrNoStore or ErrUnavailable. A session that the store has lost, or that
// another issuer began, is listed from its next refresh.
func (a *Authenticator) Sessions(ctx context.Context, subject string) ([]Session, error) {
	if a.store == nil {
		return nil, ErrNoStore
	}
	states, err := a.list(ctx, subject)
	if err != nil {
		return nil, err
	}
	now := a.cfg.Now()
	sessions := make([]Session, 0, len(states))
	for _, s := range states {
		r := s.Record
		d := decodeDevice(r.Label)
		c := token.Claims{Subject: r.Subject, SessionID: r.ID, Epoch: r.Epoch, IssuedAt: r.Start, Terms: token.Terms{Era: d.era}}
		if r.Epoch != 0 { // another issuer's token has neither
			c.SessionStart = r.Start
		}
		if !now.Before(r.ExpiresAt) || a.ended(&c, now.UnixMilli()) != nil {
			continue
		}
		if r.Generation == 0 {
			r.SeenAt = r.Start
		}
		sessions = append(sessions, Session{
			ID: r.ID, Label: d.label, Address: d.address, UserAgent: d.userAgent,
			Start: r.Start, LastRefresh: r.SeenAt, ExpiresAt: r.ExpiresAt,
		})
	}
	slices.SortFunc(sessions, func(x, y Session) int { return cmp.Or(y.Start.Compare(x.Start), cmp.Compare(x.ID, y.ID)) })
	return sessions, nil
}

func (a *Authenticator) list(ctx context.Context, subject string) ([]session.State, error) {
	ctx, cancel := a.storeContext(ctx)
	defer cancel()
	// Not through the breaker: a store that answers reads may still refuse writes.
	subject = strings.Clone(subject)
	states, err := bounded(ctx, func(ctx context.Context) ([]session.State, error) {
		return a.cfg.Store.List(ctx, subject)
	})
	if err != nil {
		return nil, fmt.Errorf("%w: list the sessions: %w", ErrUnavailable, err)
	}
	for _, s := range states {
		a.enforce(s.Revocations...)
	}
	return states, nil
}
