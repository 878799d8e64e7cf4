package auth

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/slideauth/slideauth/internal/inplace"
	"github.com/slideauth/slideauth/token"
)

// A Result is a request that passed.
type Result struct {
	// Claims are those of the presented token or, if ReloadClaims has marked
	// them, the same with the custom claims loaded afresh.
	Claims token.Claims
	// Refreshed is the token to send back if this request won the refresh, or nil.
	Refreshed *Issued
}

// LogValue keeps the token and the custom claims out of logs.
func (r Result) LogValue() slog.Value {
	return slog.GroupValue(slog.String("session", r.Claims.SessionID), slog.Bool("refreshed", r.Refreshed != nil))
}

// Issued is a newly signed token.
type Issued struct {
	Token  string
	Claims token.Claims
}

// String describes the token without showing it.
func (i Issued) String() string {
	return fmt.Sprintf("token of session %s, generation %d", i.Claims.SessionID, i.Claims.Generation)
}

// GoString is String, for the %#v verb.
func (i Issued) GoString() string { return i.String() }

// LogValue keeps the token out of logs.
func (i Issued) LogValue() slog.Value { return slog.StringValue(i.String()) }

// Options say what a request's response can carry.
type Options struct {
	// NoRefresh leaves the refresh to another request. Set it where a new token
	// would not reach the client, as in a WebSocket upgrade.
	NoRefresh bool
	// RejectReuse only refuses a retired token, whatever Config.OnReuse says. Set it
	// where an honest client may bring an old copy, as in a link.
	RejectReuse bool
	// MaxTokenBytes, if set, withholds a new token that is longer.
	MaxTokenBytes int
}

// Authenticate checks a token and, if it is due and this request wins the lock,
// signs its successor. A token that is not due costs no backend call, and a
// valid token passes even when the backends fail.
//
// The error is a refusal (see IsRefusal) or ErrUnavailable.
func (a *Authenticator) Authenticate(ctx context.Context, raw string) (Result, error) {
	return a.AuthenticateWith(ctx, raw, Options{})
}

// AuthenticateWith is Authenticate for a response that cannot carry every token.
func (a *Authenticator) AuthenticateWith(ctx context.Context, raw string, opts Options) (Result, error) {
	c, successor, err := a.authenticateInPlace(ctx, raw, opts)
	if err != nil {
		return Result{}, err
	}
	return Result{*c, successor}, nil
}

func init() { inplace.Offer((*Authenticator).authenticateInPlace) }

var (
	verifyInPlace = inplace.Take[func(*token.Signer, string, time.Time) (*token.Claims, error)]()
	noClaims      token.Claims
)

// authenticateInPlace returns claims that other requests may be reading.
func (a *Authenticator) authenticateInPlace(ctx context.Context, raw string, opts Options) (c *token.Claims, successor *Issued, err error) {
	now := a.caughtUp()
	if c, err = a.verify(ctx, raw, now); err == nil {
		err = a.checkLive(c, now)
	}
	if err == nil {
		a.warnOfLongLife(c, now)
		if a.outOfDate(c, now) != 0 || a.due(c, now) {
			c = new(*c) // renew may change them
			successor, err = a.renew(ctx, c, now, opts)
		} else if c.Generation > 0 && a.reports != nil {
			a.reports.saw(ctx, c, now)
		}
	}
	if err != nil {
		a.emitFor(ctx, EventRefused, c, err)
		return nil, nil, err
	}
	a.emitFor(ctx, EventAccepted, c, nil)
	return c, successor, nil
}

// renew handles a token that is due, or whose claims are out of date.
func (a *Authenticator) renew(ctx context.Context, c *token.Claims, now time.Time, opts Options) (*Issued, error) {
	reloaded, err := a.freshen(ctx, c, now)
	if err != nil {
		return nil, err
	}
	successor, err := a.exchange(ctx, *c, now, opts, reloaded)
	if err == nil {
		_, err = a.freshen(ctx, c, now) // a mark may have come meanwhile
	}
	return successor, err
}

// verify returns the claims of raw if it is genuine and had not expired at now, and
// otherwise empty ones. The caller must not change them.
func (a *Authenticator) verify(ctx context.Context, raw string, now time.Time) (c *token.Claims, err error) {
	switch stock, isStock := a.cfg.Signer.(*token.Signer); {
	case raw == "":
		return &noClaims, ErrNoToken
	case len(raw) > token.MaxSize:
		return &noClaims, fmt.Errorf("%w: longer than 8 KiB", ErrInvalid)
	case isStock:
		c, err = verifyInPlace(stock, raw, now)
	default:
		var copied token.Claims
		if copied, err = a.cfg.Signer.Verify(ctx, raw, now); err == nil {
			c = new(copied)
		}
	}
	switch {
	case err == nil:
		return c, nil
	case errors.Is(err, ErrInvalid) || errors.Is(err, ErrExpired):
		return &noClaims, err
	}
	return &noClaims, fmt.Errorf("%w: verify: %w", ErrUnavailable, err)
}

// checkLive judges verified claims by the clock and the known revocations.
func (a *Authenticator) checkLive(c *token.Claims, now time.Time) error {
	ms := now.UnixMilli()
	latest := ms + a.cfg.Leeway.Milliseconds()
	switch {
	case c.ExpiresAt.UnixMilli() <= ms:
		return ErrExpired
	case c.IssuedAt.UnixMilli() > latest || c.NotBefore.UnixMilli() > latest:
		return errNotYet
	case a.revoked == nil:
		return nil
	}
	if err := a.ended(c, ms); err != nil {
		return err
	}
	if a.feed.stale(now) {
		return errStale
	}
	return nil
}

// warnOfLongLife logs, once, that a token would outlive a revocation made now.
func (a *Authenticator) warnOfLongLife(c *token.Claims, now time.Time) {
	if a.revoked == nil || c.ExpiresAt.UnixMilli()-now.UnixMilli() <= a.cfg.RevocationTTL.Milliseconds() {
		return
	}
	if !a.warnedLongLife.Load() && a.warnedLongLife.CompareAndSwap(false, true) {
		a.cfg.Logger.Warn("slideauth: a token lives longer than revocation_ttl, and could outlast a logout; raise revocation_ttl",
			"token_life", c.ExpiresAt.Sub(now).Round(time.Second), "revocation_ttl", a.cfg.RevocationTTL)
	}
}

// An Inspection says how a token would fare.
type Inspection struct {
	// Claims are set if the token is genuine, even if it is refused.
	Claims token.Claims
	// Err is what Authenticate would return, a RefreshHook aside.
	Err error
	// Due is true if the token passes and is old enough to be replaced.
	Due bool
	// Superseded is true if the store has seen a later token of the session.
	Superseded bool
}

// Inspect explains a token, for an operator. It takes no lock, writes nothing
// and sends no event. It fails only if a backend does.
func (a *Authenticator) Inspect(ctx context.Context, raw string) (Inspection, error) {
	now := a.cfg.Now()
	// Nothing had expired at the zero time, so an expired token shows its claims.
	c, err := a.verify(ctx, raw, time.Time{})
	in := Inspection{Claims: *c, Err: err}
	if err == nil {
		in.Err = a.checkLive(c, now)
	}
	if errors.Is(in.Err, ErrUnavailable) {
		return Inspection{}, in.Err
	}
	if in.Err != nil {
		return in, nil
	}
	due := a.due(c, now) || a.outOfDate(c, now) != 0
	if a.store != nil {
		states, err := a.list(ctx, c.Subject)
		if err != nil {
			return Inspection{}, err
		}
		for _, s := range states {
			if r := s.Record; r.ID == c.SessionID && r.Generation > c.Generation {
				in.Superseded = true
				if due && !now.Before(a.graceEnd(r)) {
					in.Err = ErrReused
				}
			}
		}
		if err := a.ended(c, now.UnixMilli()); err != nil {
			in.Err = err
		}
	}
	in.Due = due && in.Err == nil
	return in, nil
}
