package auth

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/slideauth/slideauth/auth/internal/revoked"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/token"
)

// A LimitAction says what a login does when its subject has MaxSessions already.
type LimitAction string

const (
	// LimitEvict ends the oldest session, whose tokens then get ErrDisplaced.
	LimitEvict LimitAction = "evict"
	// LimitRefuse fails the login with ErrSessionLimit.
	LimitRefuse LimitAction = "refuse"
)

// An admission is one login's dealings with the sessions that exist already.
type admission struct {
	a       *Authenticator
	subject string
	// replaced are the sessions that the login ends, of whichever subject.
	replaced []token.Claims
	// turn is held by a login that may be refused.
	turn locker.Lock
}

func (a *Authenticator) newAdmission(ctx context.Context, subject string, presented []string) (*admission, error) {
	ad := &admission{a: a, subject: subject}
	if !a.cfg.EndSessionOnLogin {
		return ad, nil
	}
	for _, raw := range presented {
		c, err := a.Peek(ctx, raw)
		if err == nil {
			ad.replaced = append(ad.replaced, c)
		} else if !IsRefusal(err) {
			return nil, err
		}
	}
	return ad, nil
}

// begin runs before the session is recorded, and returns the start to record:
// later than every other's, so that a slow clock does not make it the oldest.
func (ad *admission) begin(ctx context.Context, now time.Time) (start time.Time, err error) {
	if ad.a.cfg.MaxSessions == 0 {
		return now, nil
	}
	refuse := ad.a.cfg.OnSessionLimit == LimitRefuse
	if refuse {
		if err := ad.awaitTurn(ctx); err != nil {
			return now, err
		}
	}
	live, err := ad.counted(ctx)
	switch {
	case err != nil:
		return now, err
	case refuse && len(live) >= ad.a.cfg.MaxSessions:
		return now, ErrSessionLimit
	case len(live) > 0 && !live[0].Start.Before(now):
		return live[0].Start.Add(time.Millisecond), nil
	}
	return now, nil
}

// awaitTurn makes a subject's logins count one at a time. All at once, each
// would count the others, and all would be refused.
func (ad *admission) awaitTurn(ctx context.Context) (err error) {
	for {
		ad.turn, err = ad.a.tryLock(ctx, "slideauth-login:"+ad.subject, ad.a.storeTimeout())
		if err == nil {
			return nil
		}
		if !errors.Is(err, locker.ErrHeld) || ctx.Err() != nil {
			return fmt.Errorf("%w: wait for the subject's other logins: %w", ErrUnavailable, err)
		}
		time.Sleep(time.Millisecond + rand.N(20*time.Millisecond))
	}
}

func (ad *admission) release(ctx context.Context) {
	if ad.turn != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), ad.a.cfg.BackendTimeout)
		defer cancel()
		ad.a.unlock(ctx, ad.turn)
	}
}

// finish runs once the session is recorded. Of logins that overlap, the last to
// count sees them all, so the limit holds with no lock.
func (ad *admission) finish(ctx context.Context) error {
	a := ad.a
	var excess []Session
	if a.cfg.MaxSessions > 0 {
		live, err := ad.counted(ctx)
		if err != nil {
			return err
		}
		if excess = live[min(len(live), a.cfg.MaxSessions):]; len(excess) > 0 && a.cfg.OnSessionLimit == LimitRefuse {
			return ErrSessionLimit // the lock was granted twice, or is not shared
		}
	}
	if err := inParallel(ad.replaced, func(c token.Claims) error { return a.Logout(ctx, c) }); err != nil {
		return err
	}
	return inParallel(excess, func(s Session) error { return ad.displace(ctx, s.ID) })
}

// counted lists the sessions that count towards the limit, newest first.
func (ad *admission) counted(ctx context.Context) ([]Session, error) {
	live, err := ad.a.Sessions(ctx, ad.subject)
	return slices.DeleteFunc(live, func(s Session) bool {
		return slices.ContainsFunc(ad.replaced, func(c token.Claims) bool { return c.Subject == ad.subject && c.SessionID == s.ID })
	}), err
}

// displace is a logout with its reason sent ahead.
func (ad *admission) displace(ctx context.Context, id string) error {
	a := ad.a
	err := a.raiseMark(ctx, revoked.Displaced.Of(id), ad.subject, a.cfg.RevocationTTL+2*a.storeTimeout())
	if err == nil {
		err = a.RevokeSession(ctx, ad.subject, id)
	}
	if err == nil {
		a.emit(ctx, Event{Kind: EventDisplaced, Subject: ad.subject, SessionID: id})
	}
	return err
}
