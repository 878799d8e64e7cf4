package auth_test

import (
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/token"
)

// withAndWithoutStore runs a test of the flow in both of its modes.
func withAndWithoutStore(t *testing.T, test func(f *fleet, mode option)) {
	t.Run("store", func(t *testing.T) { inFleet(t, func(f *fleet) { test(f, func(*auth.Config) {}) }) })
	t.Run("stateless", func(t *testing.T) { inFleet(t, func(f *fleet) { test(f, withoutStore) }) })
}

// story-admin has this comparison's sign flipped, so that every request is due.
func TestDueOnlyPastTheThreshold(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		time.Sleep(700 * time.Millisecond) // iat alone would round this away
		a := f.start(mode)
		first := a.login("ana")
		a.passes(first)
		time.Sleep(refreshAfter)
		a.passes(first)
		time.Sleep(time.Millisecond)
		a.refreshes(first)
	})
}

func TestRefreshContinuesTheSession(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode)
		first := a.login("ana")
		time.Sleep(3 * time.Minute)
		next := a.refreshes(first)

		want := first.Claims
		want.Generation, want.IssuedAt, want.ExpiresAt = 1, want.IssuedAt.Add(3*time.Minute), want.ExpiresAt.Add(3*time.Minute)
		res, err := a.request(next)
		if err != nil || res.Claims != want || next.Claims != want {
			f.Fatalf("claims = %+v, %v; issued as %+v; want %+v", res.Claims, err, next.Claims, want)
		}
		if e := f.wantEvents(auth.EventRefreshed, 1)[0]; e.Subject != "ana" || e.SessionID != want.SessionID || e.Generation != 1 {
			f.Errorf("event = %+v", e)
		}
	})
}

func TestBurstHasOneWinner(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		instances := []instance{f.start(mode), f.start(mode), f.start(mode)}
		first := instances[0].login("ana")
		time.Sleep(due)
		if n := len(f.burst(100, first, instances...)); n != 1 {
			f.Fatalf("%d new tokens, want 1", n)
		}
		f.wantEvents(auth.EventContended, 2)
		f.wantEvents(auth.EventAccepted, 100)

		time.Sleep(cooldown - time.Millisecond)
		if n := len(f.burst(100, first, instances...)); n != 0 {
			f.Fatalf("stragglers got %d new tokens", n)
		}
	})
}

func TestBurstCostsWhatOneRequestDoes(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		first := a.login("ana")
		f.lock.set(delay(time.Millisecond))
		f.store.set(delay(time.Millisecond))
		time.Sleep(due)
		before := f.store.calls.Load()
		f.burst(1000, first, a)
		f.burst(1000, first, a)
		if lock, store := f.lock.calls.Load(), f.store.calls.Load()-before; lock != 1 || store != 1 {
			f.Fatalf("%d lock calls and %d store calls, want one of each", lock, store)
		}
	})
}

// In story-admin each loser resets the TTL, so that nobody wins again.
func TestSteadyTrafficWinsAgainAfterALostResponse(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		winner, other := f.start(mode), f.start(mode)
		first := winner.login("ana")
		time.Sleep(due)
		winner.refreshes(first)

		wins, last := 0, time.Now()
		for range 15 * cooldown / time.Second {
			time.Sleep(time.Second)
			wonNow := len(f.burst(2, first, other))
			if gap := time.Since(last); gap > 2*cooldown || wonNow > 0 && gap < cooldown {
				f.Fatalf("%v since the last new token, and %d now", gap, wonNow)
			}
			if wonNow > 0 {
				wins, last = wins+wonNow, time.Now()
			}
		}
		if wins < 10 {
			f.Fatalf("%d wins in 15 cool-downs", wins)
		}
	})
}

func TestLostResponseIsMadeGoodHoursLater(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.TTL = 24 * time.Hour })
		first := a.login("ana")
		time.Sleep(due)
		a.refreshes(first)
		time.Sleep(3 * time.Hour)
		a.passes(a.refreshes(first))
		f.wantEvents(auth.EventReuse, 0)
	})
}

// story-admin has one lock for each account.
func TestDevicesDoNotShareALock(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		phone, laptop := a.login("ana"), a.login("ana")
		time.Sleep(due)
		a.refreshes(phone)
		a.refreshes(laptop)
	})
}

func TestGenerationsDoNotShareALock(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.RefreshAfter = time.Second })
		current := a.login("ana")
		for range 3 {
			time.Sleep(2 * time.Second)
			current = a.refreshes(current)
		}
	})
}

func TestSubjectScopeLocksOnTheSubjectAlone(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.LockScope = auth.LockSubject })
		first := a.login("ana")
		time.Sleep(due)
		_, err := f.lock.TryLock(f.Context(), "ana", cooldown)
		f.must(err)
		a.passes(first)
		time.Sleep(cooldown)
		a.refreshes(first)
	})
}

func TestExpiryHasNoLeeway(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode)
		first := a.login("ana")
		time.Sleep(ttl - time.Millisecond)
		a.refreshes(first)
		time.Sleep(time.Millisecond)
		a.refuses(first, auth.ErrExpired)
	})
}

func TestSessionInUseEndsAtMaxLifetime(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode, func(c *auth.Config) { c.MaxLifetime = time.Hour })
		end := time.Now().Add(time.Hour)
		current := a.login("ana")
		for ; time.Now().Before(end); time.Sleep(time.Minute) {
			res, err := a.request(current)
			f.must(err)
			if next := res.Refreshed; next != nil {
				if expiry := next.Claims.ExpiresAt; expiry.After(end) || !expiry.After(current.Claims.ExpiresAt) {
					f.Fatalf("a token expiring at %v follows one expiring at %v; the session ends at %v", expiry, current.Claims.ExpiresAt, end)
				}
				current = *next
			}
		}
		a.refuses(current, auth.ErrExpired)
	})
}

func TestClocksMayDifferByLeeway(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a, strict := f.start(), f.start(func(c *auth.Config) { c.Leeway = auth.NoLeeway })
		for _, skew := range []time.Duration{20 * time.Second, leeway} {
			early := f.start(withSkew(skew)).login("ana")
			a.passes(early)
			strict.refuses(early, auth.ErrInvalid)
		}
		a.refuses(f.start(withSkew(leeway+time.Millisecond)).login("ana"), auth.ErrInvalid)
	})
}

func TestPolicyDecides(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.RefreshAfter, c.Policy = 0, policy.NearExpiry(time.Minute) })
		first := a.login("ana")
		time.Sleep(ttl - time.Minute)
		a.passes(first)
		time.Sleep(time.Second)
		a.refreshes(first)
	})
}

func TestCustomClaimsAreExactAfterThreeRefreshes(t *testing.T) {
	type org struct{ ID int64 }
	type profile struct {
		UID int64
		Org org
	}
	want := profile{9007199254740993, org{-9007199254740993}}
	inFleet(t, func(f *fleet) {
		a := f.start()
		current, err := a.Login(f.Context(), auth.Login{Subject: "ana", Claims: want})
		f.must(err)
		for range 3 {
			time.Sleep(due)
			current = a.refreshes(current)
		}
		res, err := a.request(current)
		f.must(err)
		if got, err := token.CustomAs[profile](res.Claims); got != want || err != nil {
			f.Fatalf("claims = %+v, %v; want %+v", got, err, want)
		}
	})
}

func TestResponseThatCannotCarryATokenLeavesTheRefresh(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode)
		first := a.login("ana")
		time.Sleep(due)
		if res, err := a.AuthenticateWith(f.Context(), first.Token, auth.Options{NoRefresh: true}); err != nil || res.Refreshed != nil {
			f.Fatalf("result = %v, %v", res.Refreshed, err)
		}
		a.refreshes(first)
	})
}

func TestSuccessorTooLargeForTheResponse(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		first := a.login("ana")
		time.Sleep(due)
		if res, err := a.AuthenticateWith(f.Context(), first.Token, auth.Options{MaxTokenBytes: 100}); err != nil || res.Refreshed != nil {
			f.Fatalf("result = %v, %v", res.Refreshed, err)
		}
		f.wantErr(f.wantEvents(auth.EventRefreshFailed, 1)[0].Err, token.ErrTooLarge)
	})
}

func TestVerifyOnlyNeitherLogsInNorRefreshes(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		verifier := f.start(mode, func(c *auth.Config) { c.VerifyOnly = true })
		first := f.start(mode).login("ana")
		time.Sleep(due)
		verifier.passes(first)
		if _, err := verifier.Login(f.Context(), auth.Login{Subject: "ana"}); err == nil || f.lock.calls.Load() != 0 {
			f.Fatalf("login error = %v, with %d lock calls", err, f.lock.calls.Load())
		}
	})
}

func TestBadLoginLeavesNoSession(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		for want, login := range map[string]auth.Login{
			"subject is empty": {},
			"UTF-8":            {Subject: "\xff"},
			"reserved":         {Subject: "ana", Claims: map[string]int{"Exp": 1}},
			"not a JSON":       {Subject: "ana", Claims: []int{1}},
			"limit is 8192":    {Subject: "ana", Claims: map[string]string{"x": strings.Repeat("x", 8000)}},
			"can carry 100":    {Subject: "ana", MaxTokenBytes: 100},
		} {
			if _, err := a.Login(f.Context(), login); err == nil || !strings.Contains(err.Error(), want) {
				f.Errorf("error = %v, want it to say %q", err, want)
			}
		}
		if n := f.store.calls.Load(); n != 0 {
			f.Errorf("%d store calls", n)
		}
	})
}
