package auth_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session"
	storememory "github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

// slowToWatch takes a while to start each Watch.
type slowToWatch struct {
	session.Store
	starting *fault
}

func (s slowToWatch) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	if err := s.starting.enter(ctx); err != nil {
		return err
	}
	return s.Store.Watch(ctx, cursor, deliver)
}

func TestRequestsAfterAPauseWaitForTheFeed(t *testing.T) {
	for _, staleness := range []time.Duration{0, 2 * time.Second} {
		inFleet(t, func(f *fleet) {
			var starting fault
			other := f.start()
			paused := f.start(func(c *auth.Config) { c.MaxStaleness, c.Store = staleness, slowToWatch{c.Store, &starting} })
			gone, honest := other.login("ana"), other.login("ben")
			stream, done := paused.SessionContext(f.Context(), honest.Claims)
			defer done()

			f.store.feedIsSilent.Store(true)
			f.must(other.Logout(f.Context(), gone.Claims))
			synctest.Wait()
			f.store.feedIsSilent.Store(false)
			starting.set(delay(timeout / 2))
			paused.Wake(6 * time.Second)
			if !paused.Health().Ready {
				f.Error("not ready, though the feed has had no chance yet")
			}
			start := time.Now()
			paused.refuses(gone, auth.ErrRevoked)
			paused.passes(honest)
			if waited := time.Since(start); waited != timeout/2 || stream.Err() != nil {
				f.Errorf("waited %v; the stream: %v", waited, context.Cause(stream))
			}
		})
	}
}

func TestAnOutageStallsNoRequest(t *testing.T) {
	inFleet(t, func(f *fleet) {
		var starting fault
		a := f.start(func(c *auth.Config) { c.Store = slowToWatch{c.Store, &starting} })
		first := a.login("ana")
		waits := func(want time.Duration) {
			f.Helper()
			start := time.Now()
			if a.passes(first); time.Since(start) != want {
				f.Fatalf("waited %v, want %v", time.Since(start), want)
			}
		}
		starting.set(hang)
		a.Wake(6 * time.Second)
		waits(timeout)
		for range 20 {
			waits(0)
			time.Sleep(time.Second)
		}
		a.Wake(6 * time.Second) // by now the feed is known to be down
		waits(0)
	})
}

func TestRunningInstancesWriteBackWhatTheStoreLost(t *testing.T) {
	inFleet(t, func(f *fleet) {
		running := []instance{f.start(), f.start(), f.start()}
		a := running[0]
		loggedOut, everywhere := a.login("ana"), a.login("ben")
		f.must(a.Logout(f.Context(), loggedOut.Claims))
		f.must(a.LogoutEverywhere(f.Context(), everywhere.Claims))
		honest := a.login("ben")
		synctest.Wait()

		for range 2 { // what was written back can be lost in its turn
			f.store.revoking.set(refuse)
			f.store.flush()
			time.Sleep(3 * time.Second)
			f.store.revoking.set(delay(time.Second)) // so that all the instances write
			time.Sleep(5 * time.Second)
			f.store.revoking.heal()

			newcomer := f.start()
			again := newcomer.login("ben")
			for _, in := range append(running, newcomer) {
				in.refuses(loggedOut, auth.ErrRevoked)
				in.refuses(everywhere, auth.ErrRevoked)
				in.passes(honest)
				in.passes(again)
			}
			f.must(newcomer.Close())
		}
		f.wantLogged("the store has lost revocations", 2*len(running))
		f.must(f.start().RevokeSubject(f.Context(), "ben"))
		synctest.Wait()
		a.refuses(honest, auth.ErrRevoked)
	})
}

// A forgetfulStore acknowledges revocations that no feed ever sees, as a primary
// does just before it fails over.
type forgetfulStore struct {
	session.Store
	forgets atomic.Bool
}

func (s *forgetfulStore) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	if !s.forgets.Load() {
		return s.Store.Revoke(ctx, r, ttl)
	}
	doomed := storememory.New(storememory.Config{})
	defer doomed.Close()
	return doomed.Revoke(ctx, r, ttl)
}

func TestALogoutThatIsLostBeforeAnyFeedSawItIsWrittenBack(t *testing.T) {
	inFleet(t, func(f *fleet) {
		store := &forgetfulStore{Store: f.store}
		a, other := f.start(func(c *auth.Config) { c.Store = store }), f.start()
		kept, loggedOut, everywhere := a.login("eve"), a.login("ana"), a.login("ben")
		f.must(a.Logout(f.Context(), kept.Claims))
		time.Sleep(5 * time.Second)
		f.wantLogged("the store has lost revocations", 0)

		store.forgets.Store(true)
		f.must(a.Logout(f.Context(), loggedOut.Claims))
		f.must(a.LogoutEverywhere(f.Context(), everywhere.Claims))
		store.forgets.Store(false)
		time.Sleep(5 * time.Second)
		other.refuses(loggedOut, auth.ErrRevoked)
		other.refuses(everywhere, auth.ErrRevoked)
		a.passes(other.login("ben"))
		f.wantLogged("the store has lost revocations", 1)
	})
}

func TestAReloadThatFindsEverythingWritesNothing(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		f.must(a.Logout(f.Context(), a.login("ana").Claims))
		f.must(a.RevokeSubject(f.Context(), "ben"))
		f.must(a.RevokeSubject(f.Context(), "ben"))
		f.store.feedIsSilent.Store(true)
		time.Sleep(time.Second)
		f.store.feedIsSilent.Store(false)
		time.Sleep(5 * time.Second)
		f.wantEvents(auth.EventBackendUp, 1)
		if n := f.store.revoking.calls.Load(); n != 3 {
			f.Errorf("%d writes, want the 3 logouts alone", n)
		}
	})
}

func TestAMarkCannotBeForgedByRevokingASession(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		first := a.login("ana")
		if err := a.RevokeSession(f.Context(), "ana", "slideauth:epoch:0"); err == nil {
			f.Error("the id was accepted")
		}
		a.passes(first)
	})
}

// Each verdict on a stream reads the clock, so the readings count the work.
func TestWorkOnStreamsIsLinear(t *testing.T) {
	inFleet(t, func(f *fleet) {
		const n = 300
		var readings atomic.Int64
		a := f.start(func(c *auth.Config) { c.Now = func() time.Time { readings.Add(1); return time.Now() } })
		f.must(a.RevokeSubject(f.Context(), "ana"))
		var sessions []token.Claims
		for range n {
			sessions = append(sessions, a.login("ana").Claims)
			_, done := a.SessionContext(f.Context(), sessions[len(sessions)-1])
			defer done()
		}
		within := func(what string, limit int64) {
			synctest.Wait()
			if got := readings.Swap(0); got > limit {
				f.Errorf("%s took %d steps for %d sessions", what, got, n)
			}
		}
		within("logging in", 10*n)
		listed, err := a.Sessions(f.Context(), "ana")
		within(fmt.Sprint("listing ", len(listed), err), n)
		for _, c := range sessions {
			f.must(a.Logout(f.Context(), c))
		}
		within("logging each out", 10*n)
	})
}
