package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/slideauth/slideauth/auth/internal/revoked"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

// minStoreTimeout is the least patience of a call that fails without the store.
const minStoreTimeout = 2 * time.Second

// Logout ends the session of a verified token. Once it returns nil the store
// has the revocation and this instance enforces it; the others follow within
// moments. Otherwise it returns ErrNoStore or ErrUnavailable, and the session
// may still be live.
func (a *Authenticator) Logout(ctx context.Context, c token.Claims) error {
	return a.revokeSession(ctx, c.Subject, c.SessionID, c)
}

// LogoutEverywhere ends every session of a verified token's subject that began
// before it, and none that begins after. It returns as Logout does.
func (a *Authenticator) LogoutEverywhere(ctx context.Context, c token.Claims) error {
	return a.revoke(ctx, c.Subject, "", c)
}

// RevokeSession is Logout for a session that is known by its id, as on a page
// of devices. It ends the session only if it is the subject's. It stores a
// revocation even for an unknown id, whose record the store may have lost, so
// check an id from a request against Sessions first, as the adapters do.
func (a *Authenticator) RevokeSession(ctx context.Context, subject, id string) error {
	return a.revokeSession(ctx, subject, id, token.Claims{})
}

// RevokeSubject is LogoutEverywhere without a token, as after a password reset.
func (a *Authenticator) RevokeSubject(ctx context.Context, subject string) error {
	return a.revoke(ctx, subject, "", token.Claims{})
}

func (a *Authenticator) revokeSession(ctx context.Context, subject, id string, presented token.Claims) error {
	if id == "" { // it would mean every session
		return errors.New("log out: the session id is empty")
	}
	return a.revoke(ctx, subject, id, presented)
}

// revoke ends one session or, with no id, all the subject's. It always covers
// the presented token, if there is one.
func (a *Authenticator) revoke(ctx context.Context, subject, id string, presented token.Claims) error {
	switch {
	case a.store == nil:
		return ErrNoStore
	case subject == "":
		return errors.New("log out: the subject is empty")
	case len(subject) > token.MaxSize || len(id) > token.MaxSize || !utf8.ValidString(subject) || !utf8.ValidString(id):
		return errors.New("log out: the subject or the session id is too long or is not UTF-8, so no token has it")
	case revoked.IsMark(id):
		return errors.New(`log out: no session's id starts with "slideauth:"`)
	}
	// A client that hangs up after asking to log out still wants to be logged out.
	deadline, hasDeadline := ctx.Deadline()
	ctx, cancel := a.storeContext(context.WithoutCancel(ctx))
	defer cancel()
	if hasDeadline {
		ctx, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}

	now := a.cfg.Now()
	r := session.Revocation{Subject: strings.Clone(subject), SessionID: strings.Clone(id)}
	// Until the write lands, another instance can still sign for the session.
	r.Until = toMillis(now.Add(a.cfg.RevocationTTL + a.storeTimeout()))
	if presented.ExpiresAt.After(r.Until) {
		r.Until = presented.ExpiresAt
	}
	if id == "" {
		r.Epoch = max(a.revoked.Epoch(subject)+1, revoked.EpochOf(&presented)+1, now.UnixMilli(), a.epochFloor(now)+1)
	}
	stored, err := call(ctx, a.store, func(ctx context.Context) (session.Revocation, error) {
		return a.cfg.Store.Revoke(ctx, r, a.keepUntil(r.Until, now))
	})
	if err != nil {
		// It is not enforced here either: a retry that got 401 would look like success.
		return fmt.Errorf("%w: store the revocation: %w", ErrUnavailable, err)
	}
	a.revoked.Add(stored)
	a.endStreams(stored) // even if the feed was quicker, and is still at it
	a.emit(ctx, Event{Kind: EventRevoked, Subject: r.Subject, SessionID: r.SessionID})
	return nil
}

// A Session is one login that has not ended.
type Session struct {
	ID    string
	Label string
	// Start is the time of the login.
	Start time.Time
	// LastRefresh is when its newest token was first used. It is Start if the
	// session still has its first token.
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
		c := token.Claims{Subject: r.Subject, SessionID: r.ID, Epoch: r.Epoch, IssuedAt: r.Start}
		if !now.Before(r.ExpiresAt) || a.revoked.Covers(&c, now.UnixMilli()) {
			continue
		}
		if r.Generation == 0 {
			r.SeenAt = r.Start
		}
		sessions = append(sessions, Session{ID: r.ID, Label: r.Label, Start: r.Start, LastRefresh: r.SeenAt, ExpiresAt: r.ExpiresAt})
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

// raise updates a session's record, and enforces the revocations found with it.
func (a *Authenticator) raise(ctx context.Context, r session.Record, now time.Time) (session.State, error) {
	// The record must outlast every older token that it retires.
	ttl := max(a.keepUntil(r.ExpiresAt, now), a.cfg.RevocationTTL)
	state, err := call(ctx, a.store, func(ctx context.Context) (session.State, error) {
		return a.cfg.Store.Raise(ctx, r, ttl)
	})
	if err != nil {
		return session.State{}, fmt.Errorf("%w: record the session: %w", ErrUnavailable, err)
	}
	a.enforce(state.Revocations...)
	return state, nil
}

// recordOf says that c was seen at now.
func recordOf(c *token.Claims, now time.Time) session.Record {
	r := session.Record{
		Subject: c.Subject, ID: c.SessionID, Start: c.SessionStart,
		Generation: c.Generation, SeenAt: toMillis(now), Epoch: c.Epoch, ExpiresAt: c.ExpiresAt,
	}
	if c.Foreign() {
		r.Start = c.IssuedAt
	}
	return r
}

// keepUntil returns the TTL that keeps an item until the slowest clock has passed t.
func (a *Authenticator) keepUntil(t, now time.Time) time.Duration {
	return min(max(t.Sub(now), time.Second), maxDuration) + a.cfg.Leeway
}

func (a *Authenticator) storeTimeout() time.Duration {
	return max(a.cfg.BackendTimeout, minStoreTimeout)
}

func (a *Authenticator) storeContext(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, a.storeTimeout())
}
