package auth_test

import (
	"cmp"
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func TestAClientThatDropsResponsesStaysLoggedIn(t *testing.T) {
	// Each pattern makes the dropped requests of a visit, and names the instance of the kept one.
	patterns := map[string]func(*fleet, auth.Issued, []instance) instance{
		"redirect on the same instance": func(f *fleet, held auth.Issued, in []instance) instance {
			f.burst(1, held, in[0])
			return in[0]
		},
		"redirect on another instance": func(f *fleet, held auth.Issued, in []instance) instance {
			f.burst(1, held, in[0])
			return in[1]
		},
		"a chain over all instances": func(f *fleet, held auth.Issued, in []instance) instance {
			for _, next := range in {
				f.burst(1, held, next)
			}
			return in[1]
		},
		"prefetches, of which one loses the race": func(f *fleet, held auth.Issued, in []instance) instance {
			first := make(chan struct{})
			go func() { defer close(first); f.burst(1, held, in[0]) }()
			time.Sleep(time.Millisecond) // its hook is running
			f.burst(1, held, in[1])
			<-first
			return in[1]
		},
	}
	slowHook := withHook(func(_ context.Context, c token.Claims) (token.Custom, error) {
		time.Sleep(5 * time.Millisecond)
		return c.Custom, nil
	})
	for name, drop := range patterns {
		for _, scope := range []auth.LockScope{auth.LockSession, auth.LockSubject} {
			t.Run(fmt.Sprint(name, "/", scope), func(t *testing.T) {
				withAndWithoutStore(t, func(f *fleet, mode option) {
					options := []option{mode, slowHook, func(c *auth.Config) { c.LockScope = scope }}
					in := []instance{f.start(options...), f.start(append(options, withSkew(leeway))...), f.start(options...)}
					time.Sleep(900 * time.Millisecond) // the expiry is rounded down
					held := in[0].login("ana")
					for range 12 {
						time.Sleep(ttl/4 - 20*time.Millisecond)
						if kept := f.burst(1, held, drop(f, held, in)); len(kept) > 0 {
							held = kept[0]
						}
					}
					f.wantEvents(auth.EventRefused, 0)
				})
			})
		}
	}
}

func TestALoginsOwnTTLLeavesRoomForDroppedResponses(t *testing.T) {
	const own = 2 * refreshAfter
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode)
		time.Sleep(900 * time.Millisecond) // the expiry is rounded down
		held := a.loginWith(auth.Login{Subject: "ana", TTL: own})
		for range 12 {
			time.Sleep(own/4 - 20*time.Millisecond)
			f.burst(1, held, a)
			if kept := f.burst(1, held, a); len(kept) > 0 {
				held = kept[0]
			}
		}
		f.wantEvents(auth.EventRefused, 0)
	})
}

// A visit inside a cool-down counts for nothing, so each run puts up to two there.
func TestAClientThatDropsResponsesStaysLoggedInHoweverItsVisitsAreSpaced(t *testing.T) {
	const short = cooldown - time.Millisecond
	for _, tt := range []struct{ ttl, refreshAfter, apart time.Duration }{
		{ttl, refreshAfter, ttl / 4},
		{time.Minute, time.Second, time.Minute / 4},
		{time.Hour, 30*time.Minute - cooldown - time.Second, 15 * time.Minute},
		{time.Hour, 0, (30*time.Minute - cooldown - time.Second) / 2},
		{3 * time.Hour, 0, (time.Hour - cooldown - time.Second) / 2},
	} {
		withAndWithoutStore(t, func(f *fleet, mode option) {
			a := f.start(mode, func(c *auth.Config) { c.TTL, c.RefreshAfter = tt.ttl, tt.refreshAfter })
			// A run starts at the last moment before the token is due, or before it is late.
			for _, start := range []time.Duration{cmp.Or(tt.refreshAfter, min(tt.ttl/2, 2*time.Hour)), tt.ttl/5*2 - time.Second} {
				for shortGaps := range 1 << 4 {
					time.Sleep(time.Until(time.Now().Truncate(time.Second).Add(1999 * time.Millisecond))) // the expiry is rounded down
					first := a.login("ana")
					time.Sleep(start)
					for visit := 0; ; visit++ {
						f.burst(1, first, a)
						if len(f.burst(1, first, a)) > 0 {
							break
						} else if f.Failed() {
							f.Fatalf("%+v: logged out at visit %d, from %v with the short gaps %04b", tt, visit, start, shortGaps)
						}
						time.Sleep([]time.Duration{tt.apart, short}[shortGaps>>visit&1])
					}
				}
			}
		})
	}
}

func TestSettingsThatLeaveNoRoomForDroppedResponsesAreWarnedOf(t *testing.T) {
	for ttl, warnings := range map[time.Duration]int{24 * time.Hour: 0, 3 * time.Hour: 1, time.Hour: 0, 2 * time.Minute: 0, time.Minute: 1} {
		inFleet(t, func(f *fleet) {
			f.start(func(c *auth.Config) { c.TTL, c.RefreshAfter = ttl, 0 })
			f.wantLogged("drops responses can expire", warnings)
		})
	}
}

func TestALateFirstBurstHasOneWinner(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		var fail atomic.Bool
		hook := withHook(func(_ context.Context, c token.Claims) (token.Custom, error) {
			if fail.Swap(false) {
				return c.Custom, errDown
			}
			return c.Custom, nil
		})
		in := []instance{f.start(mode, hook), f.start(mode, hook), f.start(mode, hook)}
		first := in[0].login("ana")
		time.Sleep(ttl - time.Minute)
		fail.Store(true) // a winner who signs nothing does not count as one
		in[0].passes(first)
		won := 0
		for range 9 {
			won += len(f.burst(30, first, in...))
			time.Sleep(time.Second)
		}
		if won != 1 {
			f.Fatalf("%d new tokens, want 1", won)
		}
	})
}

func TestAClientThatIgnoresEverySuccessorCostsLittle(t *testing.T) {
	for _, shortGrace := range []time.Duration{0, time.Second} {
		withAndWithoutStore(t, func(f *fleet, mode option) {
			var running atomic.Int64
			var in []instance
			for range 3 {
				var last time.Time
				in = append(in, f.start(mode, func(c *auth.Config) { c.Grace = shortGrace },
					withHook(func(_ context.Context, c token.Claims) (token.Custom, error) {
						defer running.Add(-1)
						if n, gap := running.Add(1), time.Since(last); n > 1 || gap < cooldown {
							f.Errorf("%d hooks at once, %v after this instance's last", n, gap)
						}
						last = time.Now()
						time.Sleep(50 * time.Millisecond)
						return c.Custom, nil
					})))
			}
			first, given := in[0].login("ana"), 0
			time.Sleep(ttl / 2)
			for range 200 {
				_, err := in[0].AuthenticateWith(f.Context(), first.Token, auth.Options{NoRefresh: true})
				f.must(err)
				given += len(f.burst(6, first, in...))
				time.Sleep(300 * time.Millisecond)
			}
			if given < 500 {
				f.Errorf("only %d of 1,200 responses had a successor", given)
			}
		})
	}
}

func TestASpareSuccessorGoesOnlyWhereItMay(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		first := a.login("ana")
		time.Sleep(ttl / 2)
		a.refreshes(first)
		time.Sleep(cooldown)
		if spare, again := a.refreshes(first), a.refreshes(first); spare != again {
			f.Fatal("the instance signed twice")
		}
		for _, opts := range []auth.Options{{NoRefresh: true}, {MaxTokenBytes: 100}} {
			if res, err := a.AuthenticateWith(f.Context(), first.Token, opts); err != nil || res.Refreshed != nil {
				f.Errorf("%+v: got %v, %v", opts, res.Refreshed, err)
			}
		}
		f.must(a.Logout(f.Context(), first.Claims))
		a.refuses(first, auth.ErrRevoked)
	})
}
