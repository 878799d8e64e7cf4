package auth_test

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func deny(context.Context, token.Claims) (token.Custom, error) {
	return token.Custom{}, fmt.Errorf("account disabled: %w", auth.ErrDenied)
}

func TestHookChangesClaims(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(withHook(func(_ context.Context, c token.Claims) (token.Custom, error) {
			return c.Custom.With("role", "viewer")
		}))
		first, err := a.Login(f.Context(), auth.Login{Subject: "ana", Claims: map[string]string{"role": "admin", "team": "a"}})
		f.must(err)
		time.Sleep(due)
		res, err := a.request(a.refreshes(first))
		f.must(err)
		if got, _ := res.Claims.Custom.MarshalJSON(); string(got) != `{"team":"a","role":"viewer"}` {
			f.Fatalf("claims = %s", got)
		}
	})
}

func TestDenialEndsTheSession(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a, other := f.start(withHook(deny)), f.start()
		first := a.login("ana")
		time.Sleep(due)
		a.refuses(first, auth.ErrDenied)
		other.refuses(first, auth.ErrRevoked)
	})
}

func TestDenialThatCannotBeStoredRefusesOneRequest(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a, other := f.start(mode, withHook(deny)), f.start(mode)
		first := a.login("ana")
		f.store.revoking.set(refuse)
		time.Sleep(due)
		a.refuses(first, auth.ErrDenied)
		a.refuses(first, auth.ErrDenied)
		other.refreshes(first)
	})
}

func TestFailedHookPassesAndUnlocks(t *testing.T) {
	for name, fail := range map[string]func(context.Context) error{
		"error":   refuse,
		"panic":   func(context.Context) error { panic("oops") },
		"goexit":  func(context.Context) error { runtime.Goexit(); return nil },
		"overrun": hang,
		"deaf":    func(context.Context) error { time.Sleep(time.Minute); return nil },
	} {
		t.Run(name, func(t *testing.T) {
			inFleet(t, func(f *fleet) {
				a := f.start(withHook(func(ctx context.Context, c token.Claims) (token.Custom, error) { return c.Custom, fail(ctx) }))
				other := f.start()
				first := a.login("ana")
				time.Sleep(due)
				start := time.Now()
				a.passes(first)
				if waited := time.Since(start); waited > 2*time.Second {
					f.Errorf("the request waited %v", waited)
				}
				f.wantEvents(auth.EventRefreshFailed, 1)
				other.refreshes(first)
				time.Sleep(time.Minute)
			})
		})
	}
}

func TestNeighboursDoNotWaitForTheHook(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode, withHook(func(ctx context.Context, c token.Claims) (token.Custom, error) {
			return c.Custom, delay(time.Second)(ctx)
		}))
		first := a.login("ana")
		time.Sleep(due)
		var winner sync.WaitGroup
		winner.Go(func() {
			if n := len(f.burst(1, first, a)); n != 1 {
				f.Errorf("the winner got %d tokens", n)
			}
		})
		synctest.Wait()
		start := time.Now()
		if n := len(f.burst(20, first, a)); n != 0 || time.Since(start) != 0 {
			f.Errorf("neighbours waited %v and got %d tokens", time.Since(start), n)
		}
		winner.Wait()
	})
}

func TestClientThatLeavesDoesNotUseUpTheRefresh(t *testing.T) {
	for _, step := range []string{"store", "lock", "hook"} {
		t.Run(step, func(t *testing.T) {
			inFleet(t, func(f *fleet) {
				ctx, leave := context.WithCancel(f.Context())
				defer leave()
				leaveAt := func(here string) func(context.Context) error {
					return func(context.Context) error {
						if here == step {
							leave()
							time.Sleep(time.Millisecond)
						}
						return nil
					}
				}
				a := f.start(withHook(func(ctx context.Context, c token.Claims) (token.Custom, error) {
					return c.Custom, leaveAt("hook")(ctx)
				}))
				first := a.login("ana")
				f.store.set(leaveAt("store"))
				f.lock.set(leaveAt("lock"))
				time.Sleep(due)
				if res, err := a.Authenticate(ctx, first.Token); err != nil || res.Refreshed != nil {
					f.Fatalf("result = %v, %v", res.Refreshed, err)
				}
				a.refreshes(first)
			})
		})
	}
}

// The lock's clock jumps, as when its server is paused or its key is evicted.
func TestRefreshThatOutlastsItsLock(t *testing.T) {
	for _, firstFails := range []bool{false, true} {
		inFleet(t, func(f *fleet) {
			var jump time.Duration
			f.lock = newFaultyLocker(func() time.Time { return time.Now().Add(jump) })
			defer f.lock.close()
			resume := make(chan error)
			slow := f.start(withHook(func(_ context.Context, c token.Claims) (token.Custom, error) { return c.Custom, <-resume }))
			second, third := f.start(), f.start()
			first := slow.login("ana")
			time.Sleep(due)

			late := make(chan []auth.Issued)
			go func() { late <- f.burst(1, first, slow) }()
			synctest.Wait()
			jump = cooldown
			next := second.refreshes(first)
			if firstFails {
				resume <- errDown
				<-late
				third.passes(first) // its unlock did not free the second holder's lock
				return
			}
			resume <- nil
			twin := (<-late)[0]
			third.passes(next)
			time.Sleep(grace + leeway)
			third.passes(twin)
			third.passes(next)
		})
	}
}

func TestPanickingEventHandlerBreaksNoRequest(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(withoutStore, func(c *auth.Config) { c.OnEvent = func(context.Context, auth.Event) { panic("oops") } })
		a.passes(a.login("ana"))
		f.wantLogged("OnEvent panicked", 2)
	})
}

func TestStuckHookIsBounded(t *testing.T) {
	const limit = 4096
	inFleet(t, func(f *fleet) {
		var running atomic.Int64
		release := make(chan struct{})
		a := f.start(withoutStore, withHook(func(_ context.Context, c token.Claims) (token.Custom, error) {
			running.Add(1)
			<-release
			return c.Custom, nil
		}), func(c *auth.Config) { c.HookTimeout = time.Millisecond })
		tokens := make([]auth.Issued, limit+10)
		for i := range tokens {
			tokens[i] = a.login("ana")
		}
		time.Sleep(due)
		for _, t := range tokens {
			f.burst(1, t, a)
		}
		if close(release); running.Load() != limit {
			f.Errorf("%d hooks are running", running.Load())
		}
		f.wantLogged("refresh failed", 1)
		time.Sleep(cooldown)
		a.refreshes(tokens[0])
	})
}
