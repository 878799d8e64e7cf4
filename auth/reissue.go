package auth

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/token"
)

// A Reissue describes a successor that a handler asks for.
type Reissue struct {
	// Claims, if not nil, replace the custom claims. They are as in Login.
	Claims any
	// Reauthenticated records that the user has just proved who they are again,
	// for RequireRecentLogin.
	Reauthenticated bool
	// MaxTokenBytes, if set, makes a longer token an error, token.ErrTooLarge.
	MaxTokenBytes int
}

// Reissue signs the successor of a verified token now, whether or not it is
// due. Config.OnRefresh runs as at any refresh, though under no lock, and
// MaxLifetime still counts from the login.
//
// It fails with a refusal, with ErrSuperseded if the session has just moved on
// to a later token, or with ErrUnavailable. Call it as the request arrives: the
// token is judged as if it were presented now.
func (a *Authenticator) Reissue(ctx context.Context, c token.Claims, re Reissue) (Issued, error) {
	issued, err := a.reissue(ctx, c, re)
	if err != nil {
		a.emitFor(ctx, EventRefreshFailed, &c, err)
		return Issued{}, fmt.Errorf("reissue: %w", err)
	}
	a.emitFor(ctx, EventReissued, &issued.Claims, nil)
	if re.Reauthenticated {
		a.emitFor(ctx, EventReauthenticated, &issued.Claims, nil)
	}
	return issued, nil
}

func (a *Authenticator) reissue(ctx context.Context, c token.Claims, re Reissue) (_ Issued, err error) {
	if a.cfg.VerifyOnly {
		return Issued{}, errVerifyOnly
	}
	now := a.caughtUp()
	if err := a.checkLive(&c, now); err != nil {
		return Issued{}, err
	}
	if re.Claims != nil {
		if c.Custom, err = token.NewCustom(re.Claims); err != nil {
			return Issued{}, err
		}
	}
	// Claims that were chosen in the light of out-of-date ones give way too.
	if _, err := a.freshen(ctx, &c, now); err != nil {
		return Issued{}, err
	}
	r := refresh{a: a, current: c, now: now, opts: Options{MaxTokenBytes: re.MaxTokenBytes}, budget: a.storeTimeout()}
	if r.next = a.successor(c, now); !r.next.ExpiresAt.After(now) {
		return Issued{}, fmt.Errorf("%w: the session has reached max_lifetime", ErrExpired)
	}
	if re.Reauthenticated {
		r.next.Terms.Authenticated = now.UnixMilli()
	}
	if a.store != nil {
		if _, err := r.consult(ctx, true); err != nil {
			return Issued{}, err
		}
	}
	if a.lock.up() && a.due(&c, now) {
		// Whoever holds it, no straggler can now sign a successor with the old claims.
		lockCtx, cancel := context.WithTimeout(ctx, a.cfg.BackendTimeout)
		_, _ = a.tryLock(lockCtx, a.lockKey(&c), a.cfg.Cooldown)
		cancel()
	}
	issued, err := r.sign(ctx)
	switch {
	case errors.Is(err, ErrDenied):
		r.deny(ctx)
		return Issued{}, ErrDenied
	case errors.As(err, new(hookError)), errors.Is(err, context.DeadlineExceeded):
		// Not wrapped: whatever the hook returns, it is no verdict on the user.
		return Issued{}, fmt.Errorf("%w: %s", ErrUnavailable, err.Error())
	}
	return issued, err
}

// RequireRecentLogin returns ErrLoginNotRecent unless the user proved who they
// are at most maxAge ago: at the login, or as Reissue recorded.
func (a *Authenticator) RequireRecentLogin(ctx context.Context, c token.Claims, maxAge time.Duration) error {
	if c.Foreign() || a.cfg.Now().Sub(c.AuthTime()) > maxAge {
		a.emitFor(ctx, EventLoginNotRecent, &c, nil)
		return ErrLoginNotRecent
	}
	return nil
}
