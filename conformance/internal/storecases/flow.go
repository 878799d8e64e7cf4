package storecases

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/locker/memory"
)

// grace is long enough that the real time which a case takes does not count.
const grace = 20 * time.Minute

// withSessions runs check with the first token of each of one user's devices.
func (c checks) withSessions(ctx context.Context, devices int, check func(*backend.Fleet, []auth.Issued) error) error {
	lock := memory.New(memory.Config{})
	defer lock.Close()
	configure := func(i int, cfg *auth.Config) { cfg.Store, cfg.Locker, cfg.Grace = c.Handle(i), lock, grace }
	return backend.WithFleet(ctx, configure, func(f *backend.Fleet) error {
		tokens, err := f.Login(ctx, backend.Name(), devices)
		if err != nil {
			return err
		}
		return check(f, tokens)
	})
}

func refuses(ctx context.Context, a *auth.Authenticator, t auth.Issued, want error) error {
	if _, err := a.Authenticate(ctx, t.Token); err == nil {
		return fmt.Errorf("a token passed that should get %q", want.Error())
	} else if !errors.Is(err, want) {
		return fmt.Errorf("a token that should get %q got: %w", want.Error(), err)
	}
	return nil
}

// onlyLive waits until every instance refuses the ended sessions, and checks that
// each accepts and lists the live one. A fresh token leaves that to the feed.
func onlyLive(ctx context.Context, f *backend.Fleet, live auth.Issued, ended ...auth.Issued) error {
	for i, a := range f.Instances {
		for _, t := range ended {
			if err := suite.Eventually(ctx, func() error { return refuses(ctx, a, t, auth.ErrRevoked) }); err != nil {
				return fmt.Errorf("on instance %d, %w", i, err)
			}
		}
		sessions, err := a.Sessions(ctx, live.Claims.Subject)
		if err != nil {
			return err
		}
		if len(sessions) != 1 || sessions[0].ID != live.Claims.SessionID {
			return fmt.Errorf("instance %d lists %+v, and only %s is live", i, sessions, live.Claims.SessionID)
		}
	}
	_, err := f.Burst(ctx, len(f.Instances), live)
	return err
}

func (c checks) flowLogout(ctx context.Context) error {
	return c.withSessions(ctx, 2, func(f *backend.Fleet, tokens []auth.Issued) error {
		ended, live := tokens[0], tokens[1]
		if err := f.Instances[2].Logout(ctx, ended.Claims); err != nil {
			return err
		}
		if err := f.Grow(ctx); err != nil {
			return err
		}
		if err := refuses(ctx, f.Instances[3], ended, auth.ErrRevoked); err != nil {
			return fmt.Errorf("at a new instance's first request, %w", err)
		}
		return onlyLive(ctx, f, live, ended)
	})
}

func (c checks) flowLogoutEverywhere(ctx context.Context) error {
	return c.withSessions(ctx, 2, func(f *backend.Fleet, ended []auth.Issued) error {
		subject := ended[0].Claims.Subject
		// The clock goes back, as from one instance to another, so time cannot order these.
		for _, revoker := range []int{1, 2} {
			if err := f.Instances[revoker].RevokeSubject(ctx, subject); err != nil {
				return err
			}
			f.Advance(-10 * time.Second)
			next, err := f.Login(ctx, subject, 1)
			if err != nil {
				return err
			}
			if err := onlyLive(ctx, f, next[0], ended...); err != nil {
				return err
			}
			ended = append(ended, next...)
		}
		return nil
	})
}

func (c checks) flowReuse(ctx context.Context) error {
	return c.withSessions(ctx, 2, func(f *backend.Fleet, tokens []auth.Issued) error {
		old, other := tokens[0], tokens[1]
		f.Advance(backend.UntilDue)
		successor, err := f.Refresh(ctx, 12, old)
		if err != nil {
			return err
		}
		if err := suite.Eventually(ctx, func() error { return retire(ctx, f, old, successor) }); err != nil {
			return err
		}
		f.Advance(grace / 2)
		if _, err := f.Burst(ctx, len(f.Instances), old); err != nil {
			return fmt.Errorf("within the grace, %w", err)
		}
		f.Advance(grace * 3 / 4)
		if err := refuses(ctx, f.Instances[2], old, auth.ErrReused); err != nil {
			return fmt.Errorf("after the grace, %w", err)
		}
		return onlyLive(ctx, f, other, successor)
	})
}

// retire uses a successor on one instance, and checks that another can tell.
func retire(ctx context.Context, f *backend.Fleet, old, successor auth.Issued) error {
	if _, err := f.Burst(ctx, 1, successor); err != nil {
		return err
	}
	in, err := f.Instances[1].Inspect(ctx, old.Token)
	if err == nil && !in.Superseded {
		return errors.New("the store does not show that a token's successor was used")
	}
	return err
}
