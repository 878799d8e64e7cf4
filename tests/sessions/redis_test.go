package sessions

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
)

func TestRedisLosesItsData(t *testing.T) {
	t.Parallel()
	b := startRedis(t)
	for name, lose := range map[string]func(*testing.T){
		"flushed":         func(t *testing.T) { testkit.Check(t, b.client.FlushAll(t.Context()).Err()) },
		"restarted empty": func(t *testing.T) { b.deployment.Nodes[0].Restart(t) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, b)
			one, two := w.start(setup{}), w.start(setup{})
			old := one.login("alice")
			w.advance(due)
			honest := one.refresh(old)
			loggedOut, everywhere := one.login("bob"), one.login("carol")
			testkit.Check(t, one.Logout(t.Context(), loggedOut.Claims))
			testkit.Check(t, one.LogoutEverywhere(t.Context(), everywhere.Claims))
			again := one.login("carol")
			two.soonGives(auth.ErrRevoked, loggedOut, everywhere)

			lose(t)
			// Once both have heard of a later logout, they have been through the reload.
			var marker auth.Issued
			testkit.Eventually(t, func() (err error) {
				if marker, err = two.Login(t.Context(), auth.Login{Subject: "marker"}); err != nil {
					return err
				}
				return two.Logout(t.Context(), marker.Claims)
			})
			one.soonGives(auth.ErrRevoked, marker)
			testkit.Eventually(t, func() error {
				if len(one.Health().Down)+len(two.Health().Down) > 0 {
					return errors.New("a backend is still down")
				}
				return nil
			})

			later := w.start(setup{})
			later.soonGives(auth.ErrRevoked, loggedOut, everywhere) // the running instances wrote them back
			afterLoss := later.login("carol")
			for _, in := range []*instance{one, two, later} {
				in.gives(auth.ErrRevoked, loggedOut, everywhere)
				in.gives(nil, honest, again, afterLoss)
			}

			w.advance(due)
			two.gives(nil, one.refresh(honest), one.refresh(again))
			if sessions, err := later.Sessions(t.Context(), "alice"); err != nil || len(sessions) != 1 {
				t.Errorf("after a refresh the sessions are %+v, %v; want it listed again", sessions, err)
			}
			if reuses := one.reuses.Load() + two.reuses.Load(); reuses != 0 {
				t.Errorf("%d reuses were reported", reuses)
			}
		})
	}
}

// The proxy counts what is sent to Redis. The feed, whose traffic does not
// depend on requests, goes round it.
func TestRedisRoundTrips(t *testing.T) {
	t.Parallel()
	b := startRedis(t)
	for name, c := range map[string]struct {
		noStore         bool
		refresh, report int
	}{
		"no store": {noStore: true, refresh: 1},
		"store":    {refresh: 2, report: 1},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, b)
			route := b.deployment.Proxied(t)
			in := w.start(setup{url: route.URLWithPrefix(w.prefix), feedURL: w.url(), noStore: c.noStore})
			warmUp, alone, crowded := in.login("warm-up"), in.login("alice"), in.login("bob")
			w.advance(due)
			in.refresh(warmUp) // Redis learns the scripts

			costs := func(what string, want int, f func()) {
				t.Helper()
				before := route.Proxies[0].Writes()
				f()
				if got := route.Proxies[0].Writes() - before; got != want {
					t.Errorf("%s took %d round trips, want %d", what, got, want)
				}
			}
			costs("a refresh", c.refresh, func() { in.refresh(alone) })
			var successor auth.Issued
			costs("a burst with a due token", c.refresh, func() {
				successors := in.burst(crowded)
				if len(successors) != 1 {
					t.Fatalf("the burst got %d new tokens, want one", len(successors))
				}
				successor = successors[0]
			})
			costs("a burst with its successor", c.report, func() {
				in.burst(successor)
				if !c.noStore {
					in.awaitReport("bob")
				}
			})
			costs("another burst with it", 0, func() {
				in.burst(successor)
				testkit.Check(t, in.Close())
			})
		})
	}
}

// burst presents a token in 1,000 requests at once, and returns the new tokens.
func (in *instance) burst(issued auth.Issued) (successors []auth.Issued) {
	var mu sync.Mutex
	var refused atomic.Int64
	var requests sync.WaitGroup
	start := make(chan struct{})
	for range 1000 {
		requests.Go(func() {
			<-start
			result, err := in.Authenticate(in.w.Context(), issued.Token)
			if err != nil {
				refused.Add(1)
			} else if result.Refreshed != nil {
				mu.Lock()
				defer mu.Unlock()
				successors = append(successors, *result.Refreshed)
			}
		})
	}
	close(start)
	requests.Wait()
	if n := refused.Load(); n > 0 {
		in.w.Errorf("%d requests of the burst were refused", n)
	}
	return successors
}
