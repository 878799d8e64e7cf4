package auth_test

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func TestValidTokensPassWhileABackendFails(t *testing.T) {
	failures := map[string]func(context.Context) error{
		"refused": refuse,
		"silent":  hang,
		"deaf":    func(context.Context) error { time.Sleep(time.Second); return errDown },
		"panic":   func(context.Context) error { panic("oops") },
	}
	for _, backend := range []auth.Backend{auth.BackendLock, auth.BackendStore} {
		for name, failure := range failures {
			t.Run(string(backend)+"/"+name, func(t *testing.T) {
				inFleet(t, func(f *fleet) { testOutage(f, backend, failure) })
			})
		}
	}
}

func testOutage(f *fleet, backend auth.Backend, failure func(context.Context) error) {
	a := f.start()
	var tokens []auth.Issued
	for range 10 {
		tokens = append(tokens, a.login("ana"))
	}
	broken := &f.lock.fault
	if backend == auth.BackendStore {
		broken = &f.store.fault
	}
	broken.set(failure)
	time.Sleep(due)

	for i, t := range tokens {
		start, limit := time.Now(), timeout
		if i >= 3 {
			limit = 0
		}
		a.passes(t)
		if waited := time.Since(start); waited > limit {
			f.Fatalf("request %d waited %v, want at most %v", i, waited, limit)
		}
	}
	time.Sleep(time.Minute)
	if h := a.Health(); !h.Ready || !slices.Equal(h.Down, []auth.Backend{backend}) {
		f.Errorf("health = %+v", h)
	}

	broken.heal()
	time.Sleep(2 * time.Second)
	for _, t := range tokens {
		a.refreshes(t)
	}
	f.wantLogged("backend is down", 1)
	f.wantLogged("backend is up", 1)
	f.wantEvents(auth.EventBackendDown, 1)
	f.wantEvents(auth.EventBackendUp, 1)
}

func TestStoreAndLockShareOneTimeout(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		first := a.login("ana")
		f.store.set(delay(200 * time.Millisecond))
		f.lock.set(hang)
		time.Sleep(due)
		start := time.Now()
		f.burst(20, first, a)
		if waited := time.Since(start); waited != timeout {
			f.Fatalf("waited %v, want %v", waited, timeout)
		}
	})
}

func TestStoreOutageIsNoRefusal(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		first := a.login("ana")
		f.store.set(hang)
		f.store.revoking.set(refuse)
		_, loginErr := a.Login(f.Context(), auth.Login{Subject: "ana"})
		_, listErr := a.Sessions(f.Context(), "ana")
		for _, err := range []error{loginErr, listErr, a.Logout(f.Context(), first.Claims), a.LogoutEverywhere(f.Context(), first.Claims)} {
			if f.wantErr(err, auth.ErrUnavailable); auth.IsRefusal(err) {
				f.Errorf("%v counts as a refusal", err)
			}
		}
		a.passes(first)
	})
}

func TestStartFailsWithoutTheRevocations(t *testing.T) {
	inFleet(t, func(f *fleet) {
		f.store.feedIsSilent.Store(true)
		_, err := auth.New(f.Context(), f.config())
		f.wantErr(err, auth.ErrUnavailable)
	})
}

func TestSilentFeed(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a, strict := f.start(), f.start(func(c *auth.Config) { c.MaxStaleness = 10 * time.Second })
		live, ended, endedMeanwhile := a.login("ana"), a.login("ana"), a.login("ana")
		f.must(a.Logout(f.Context(), ended.Claims))
		time.Sleep(time.Minute)

		f.store.feedIsSilent.Store(true)
		f.must(a.Logout(f.Context(), endedMeanwhile.Claims))
		time.Sleep(8 * time.Second)
		strict.passes(live)
		time.Sleep(3 * time.Second)
		a.passes(live)
		strict.refuses(live, auth.ErrUnavailable)
		strict.refuses(ended, auth.ErrRevoked)
		if h := strict.Health(); h.Ready || h.FeedAge < 11*time.Second || !slices.Contains(h.Down, auth.BackendFeed) || !a.Health().Ready {
			f.Errorf("health = %+v, and without max_staleness %+v", h, a.Health())
		}

		f.store.feedIsSilent.Store(false)
		time.Sleep(3 * time.Second)
		strict.passes(live)
		strict.refuses(endedMeanwhile, auth.ErrRevoked)
		f.wantLogged("backend is down", 2)
		f.wantLogged("backend is up", 2)
	})
}

type unsureSigner struct{ token.TokenSigner }

func (unsureSigner) Verify(context.Context, string, time.Time) (token.Claims, error) {
	return token.Claims{}, errDown
}

func TestSignerThatCannotTellIsNoRefusal(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.Signer = unsureSigner{f.signer} })
		a.refuses(a.login("ana"), auth.ErrUnavailable)
	})
}

func TestAfterCloseTokensPassAndNoneIsRefreshed(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode)
		first := a.login("ana")
		f.must(a.Close())
		time.Sleep(due)
		a.passes(first)
		if a.Health().Ready {
			f.Error("a closed authenticator is ready")
		}
	})
}
