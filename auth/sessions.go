package auth

import (
	"context"
	"errors"
	"fmt"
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
	if err := a.checkNames(subject, id); errors.Is(err, ErrNoStore) {
		return err
	} else if err != nil {
		return fmt.Errorf("log out: %w", err)
	}
	ctx, cancel := a.writeContext(ctx)
	defer cancel()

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
	if err := a.publish(ctx, r, now); err != nil {
		return err
	}
	a.emit(ctx, Event{Kind: EventRevoked, Subject: r.Subject, SessionID: r.SessionID})
	return nil
}

// checkNames returns an error unless a revocation could be stored under the names.
func (a *Authenticator) checkNames(subject, id string) error {
	switch {
	case a.store == nil:
		return ErrNoStore
	case subject == "":
		return errors.New("the subject is empty")
	case len(subject) > token.MaxSize || len(id) > token.MaxSize || !utf8.ValidString(subject) || !utf8.ValidString(id):
		return errors.New("the subject or the session id is too long or is not UTF-8, so no token has it")
	case revoked.IsMark(id):
		return errors.New(`no session's id starts with "slideauth:"`)
	}
	return nil
}

// writeContext keeps the deadline of ctx and not its cancellation: a client
// that hangs up after asking to log out still wants to be logged out.
func (a *Authenticator) writeContext(ctx context.Context) (context.Context, context.CancelFunc) {
	deadline := time.Now().Add(a.storeTimeout())
	if own, ok := ctx.Deadline(); ok {
		deadline = earlier(deadline, own)
	}
	return context.WithDeadline(context.WithoutCancel(ctx), deadline)
}

// publish stores a revocation or a mark, and then enforces it here.
func (a *Authenticator) publish(ctx context.Context, r session.Revocation, now time.Time) error {
	stored, err := call(ctx, a.store, func(ctx context.Context) (session.Revocation, error) {
		return a.cfg.Store.Revoke(ctx, r, a.keepUntil(r.Until, now))
	})
	if err != nil {
		// It is not enforced here either: a retry that got 401 would look like success.
		return fmt.Errorf("%w: store the revocation: %w", ErrUnavailable, err)
	}
	if a.revoked.Add(stored) {
		a.feed.repair.expect(stored)
	}
	a.endStreams(stored) // even if the feed was quicker, and is still at it
	return nil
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
	if c.Terms.Era != 0 { // for a record that the store has lost
		r.Label = device{era: c.Terms.Era}.encode()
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
