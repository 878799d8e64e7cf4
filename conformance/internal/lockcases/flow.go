package lockcases

import (
	"context"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
)

// withDueTokens runs check with a due token for each of one user's devices.
func (c checks) withDueTokens(ctx context.Context, devices int, cooldown time.Duration, check func(*backend.Fleet, []auth.Issued) error) error {
	configure := func(i int, cfg *auth.Config) {
		cfg.Locker, cfg.Cooldown, cfg.HookTimeout = c.Handle(i), cooldown, cooldown/2
	}
	return backend.WithFleet(ctx, configure, func(f *backend.Fleet) error {
		tokens, err := f.Login(ctx, backend.Name(), devices)
		if err != nil {
			return err
		}
		f.Advance(backend.UntilDue)
		return check(f, tokens)
	})
}

func (c checks) refreshBurst(ctx context.Context) error {
	return c.withDueTokens(ctx, 1, backend.Long, func(f *backend.Fleet, tokens []auth.Issued) (err error) {
		for current, generation := tokens[0], 1; generation <= 3; generation++ {
			if current, err = f.Refresh(ctx, 100, current); err != nil {
				return fmt.Errorf("refresh %d: %w", generation, err)
			}
			f.Advance(backend.UntilDue)
		}
		return nil
	})
}

func (c checks) refreshTwoDevices(ctx context.Context) error {
	return c.withDueTokens(ctx, 2, backend.Long, func(f *backend.Fleet, tokens []auth.Issued) error {
		return suite.Together(len(tokens), func(i int) error {
			_, err := f.Refresh(ctx, 20, tokens[i])
			return err
		})
	})
}

func (c checks) refreshAfterLostResponse(ctx context.Context) error {
	cooldown := c.Short(ctx)
	return c.withDueTokens(ctx, 1, cooldown, func(f *backend.Fleet, tokens []auth.Issued) error {
		heldUntil := time.Now().Add(cooldown - backend.Tick)
		lost, err := f.Burst(ctx, 1, tokens[0])
		if err != nil {
			return err
		}
		if len(lost) == 0 {
			return suite.Doubt("a due token got no successor")
		}
		for goneBy := c.GoneBy(cooldown); ; suite.Sleep(ctx, cooldown/5) {
			f.Advance(cooldown) // so that the instances ask the lock, and not their memory
			asked := time.Now()
			again, err := f.Burst(ctx, len(f.Instances), tokens[0])
			switch {
			case err != nil:
				return err
			case len(again) > 0 && time.Now().Before(heldUntil):
				return fmt.Errorf("a second successor was signed within a cool-down of %v", cooldown)
			case len(again) > 0:
				return nil
			case asked.After(goneBy):
				return suite.Doubt("no second successor after a cool-down of %v and the slack", cooldown)
			}
		}
	})
}
