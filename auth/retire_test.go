package auth_test

import (
	"context"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
)

// retire returns a token and its successor, which has just had its first use.
func retire(a instance) (old, next auth.Issued) {
	a.f.Helper()
	old = a.login("ana")
	time.Sleep(due)
	next = a.refreshes(old)
	a.passes(next)
	return old, next
}

func TestOldTokenPassesDuringGraceAndThenEndsTheSession(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a, b := f.start(), f.start()
		old, next := retire(a)
		time.Sleep(grace + leeway - time.Millisecond)
		a.passes(old)
		b.passes(old)
		f.wantEvents(auth.EventReuse, 0)

		time.Sleep(time.Millisecond)
		b.refuses(old, auth.ErrReused)
		a.refuses(next, auth.ErrRevoked)
		if e := f.wantEvents(auth.EventReuse, 1)[0]; e.SessionID != old.Claims.SessionID || e.Generation != 0 {
			f.Errorf("event = %+v", e)
		}
		f.wantLogged("may have been stolen", 1)
		f.wantLogged(old.Token, 0)
	})
}

func TestGraceStartsAtFirstUseNotAtSigning(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		old := a.login("ana")
		time.Sleep(due)
		next := a.refreshes(old)
		time.Sleep(grace + leeway + 10*time.Second)
		a.passes(next)
		time.Sleep(grace)
		a.passes(old)
	})
}

func TestRejectRefusesOnlyTheOldToken(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.OnReuse = auth.ReuseReject })
		old, next := retire(a)
		time.Sleep(grace + leeway)
		a.refuses(old, auth.ErrReused)
		a.refuses(old, auth.ErrReused)
		a.passes(next)
	})
}

func TestAnOldCopyIsRefusedAndHidesNoReplay(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		old, next := retire(a)
		time.Sleep(grace + leeway)
		_, err := a.AuthenticateWith(f.Context(), old.Token, auth.Options{RejectReuse: true})
		f.wantErr(err, auth.ErrReused)
		a.passes(next)
		a.refuses(old, auth.ErrReused)
		a.refuses(next, auth.ErrRevoked)
	})
}

func TestReuseIsRevokedOnceTheStoreTakesIt(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		old, next := retire(a)
		time.Sleep(grace + leeway)
		f.store.revoking.set(refuse)
		a.refuses(old, auth.ErrReused)
		f.store.revoking.heal()
		a.refuses(old, auth.ErrReused)
		a.refuses(next, auth.ErrRevoked)
	})
}

func TestReplayCannotDodgeTheVerdict(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.OnReuse = auth.ReuseReject })
		old, _ := retire(a)
		f.store.set(delay(time.Millisecond))
		gone, leave := context.WithCancel(f.Context())
		leave()
		for _, opts := range []auth.Options{{}, {NoRefresh: true}} {
			time.Sleep(grace + leeway)
			verdicts := make(chan error)
			for range 10 {
				go func() {
					_, err := a.AuthenticateWith(gone, old.Token, opts)
					verdicts <- err
				}()
			}
			for range 10 {
				f.wantErr(<-verdicts, auth.ErrReused)
			}
		}
	})
}

func TestLostRecordRefusesNobody(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		old, next := retire(a)
		f.store.flush()
		time.Sleep(due)
		a.refreshes(next) // and raises the record again
		time.Sleep(grace + leeway)
		a.refuses(old, auth.ErrReused)
	})
}

func TestFreshTokenWaitsForNoBackend(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		first := a.login("ana")
		time.Sleep(due)
		next, other := a.refreshes(first), a.login("ben")
		f.store.set(delay(time.Second))
		start, storeCalls, lockCalls := time.Now(), f.store.calls.Load(), f.lock.calls.Load()
		for range 100 {
			a.passes(next)
			a.passes(other)
		}
		if reports := f.store.calls.Load() - storeCalls; reports != 1 || f.lock.calls.Load() != lockCalls || time.Since(start) != 0 {
			f.Fatalf("waited %v, with %d store calls; want only one report, in the background", time.Since(start), reports)
		}
	})
}

func TestLostReportIsSentAgainAtTheNextUse(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		old := a.login("ana")
		time.Sleep(due)
		next := a.refreshes(old)
		f.store.set(refuse)
		a.passes(next)
		f.store.heal()
		a.passes(next)
		time.Sleep(grace + leeway)
		a.refuses(old, auth.ErrReused)
	})
}

func TestReportQueueIsBounded(t *testing.T) {
	const queued, inFlight, beyond = 4096, 4, 50
	inFleet(t, func(f *fleet) {
		a := f.start()
		c := a.login("ana").Claims
		f.store.set(hang)
		for range queued + inFlight + beyond {
			c.Generation++
			raw, err := f.signer.Sign(f.Context(), c)
			f.must(err)
			a.passes(auth.Issued{Token: raw})
		}
		f.wantEvents(auth.EventReportDropped, beyond)
	})
}

func TestGraceThatOutlastsARefreshIsWarnedOf(t *testing.T) {
	inFleet(t, func(f *fleet) {
		f.start()
		f.wantLogged("goes unnoticed", 0)
		f.start(func(c *auth.Config) { c.RefreshAfter = time.Minute })
		f.wantLogged("goes unnoticed", 1)
	})
}

func TestRememberedPassEndsWithinTheGrace(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.Grace, c.Leeway = time.Second, auth.NoLeeway })
		old, _ := retire(a)
		time.Sleep(time.Second)
		a.refuses(old, auth.ErrReused)
	})
}
