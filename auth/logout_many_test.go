package auth_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session"
)

func TestLogoutOthers(t *testing.T) {
	for _, skew := range []time.Duration{0, leeway, -leeway} {
		inFleet(t, func(f *fleet) {
			a, b := f.start(), f.start(withSkew(skew))
			unlisted := a.login("ana")
			f.store.flush()
			mine, foreign := b.login("ana"), f.foreignLogin("ana")
			time.Sleep(time.Minute + 2*time.Second)
			justNow, bystander := b.login("ana"), a.login("ben")
			stream, done := b.SessionContext(f.Context(), mine.Claims)
			defer done()

			f.store.feedIsSilent.Store(true) // a login must not depend on the feed
			f.must(a.LogoutOthers(f.Context(), mine.Claims))
			after := b.login("ana")
			f.store.feedIsSilent.Store(false)
			time.Sleep(2 * time.Second)
			f.store.flush()
			time.Sleep(2 * time.Second)
			for _, in := range []instance{a, b, f.start()} {
				for _, gone := range []auth.Issued{unlisted, foreign, justNow} {
					in.refuses(gone, auth.ErrRevoked)
				}
				for _, live := range []auth.Issued{mine, after, bystander} {
					in.passes(live)
				}
			}
			f.must(stream.Err())

			time.Sleep(due + leeway)
			mine = a.refreshes(mine)
			f.must(b.LogoutOthers(f.Context(), after.Claims))
			synctest.Wait()
			a.refuses(mine, auth.ErrRevoked)
			a.refreshes(after)
		})
	}
}

func TestLogoutOthersSparesTheCallerAfterRevocationTTLIsLowered(t *testing.T) {
	inFleet(t, func(f *fleet) {
		before, after := f.start(func(c *auth.Config) { c.RevocationTTL = 5 * ttl }), f.start()
		f.must(before.LogoutOthers(f.Context(), before.login("ana").Claims))
		held := after.login("ana")
		time.Sleep(ttl / 4)
		f.must(after.LogoutOthers(f.Context(), held.Claims))
		for range 4 {
			time.Sleep(ttl / 2)
			held = after.refreshes(held)
		}
	})
}

func TestRevokeAll(t *testing.T) {
	for _, skew := range []time.Duration{0, leeway, -leeway} {
		inFleet(t, func(f *fleet) {
			a, b := f.start(), f.start(withSkew(skew))
			f.must(b.RevokeSubject(f.Context(), "ben"))
			foreign := f.foreignLogin("cy")
			time.Sleep(time.Second)
			before := []auth.Issued{a.login("ana"), b.login("ben"), foreign}
			stream, done := b.SessionContext(f.Context(), before[0].Claims)
			defer done()
			for _, caller := range []instance{a, b, a} {
				f.store.feedIsSilent.Store(true) // a login must not depend on the feed
				writes := f.store.revoking.calls.Load()
				f.must(caller.RevokeAll(f.Context()))
				after := []auth.Issued{a.login("ana"), b.login("ana")}
				if n := f.store.revoking.calls.Load() - writes; n != 1 {
					f.Errorf("%d writes", n)
				}
				f.store.feedIsSilent.Store(false)
				time.Sleep(2 * time.Second)
				for _, in := range []instance{a, b, f.start()} {
					for _, gone := range before {
						in.refuses(gone, auth.ErrRevoked)
					}
					in.passes(after[0])
					in.passes(after[1])
					if listed, err := in.Sessions(f.Context(), "ana"); len(listed) != 2 {
						f.Errorf("the sessions are %+v, %v", listed, err)
					}
				}
				before = append(before, after...)
			}
			f.wantErr(context.Cause(stream), auth.ErrRevoked)

			time.Sleep(leeway) // all that such a token has is its issue time
			foreign = f.foreignLogin("cy")
			time.Sleep(due + leeway)
			a.passes(a.refreshes(foreign))
			a.passes(a.refreshes(before[len(before)-1]))
			if terms := a.login("ana").Claims.Terms; terms.Era != 0 {
				f.Errorf("minutes later, a token is still longer: %+v", terms)
			}
		})
	}
}

func TestRevokeAllDoesNotLockOutAnIssuerThatGivesNoTime(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		before := f.foreign(jwt.MapClaims{"sub": "ana"})
		f.must(a.RevokeAll(f.Context()))
		time.Sleep(ttl - time.Minute)
		a.refuses(before, auth.ErrRevoked)
		time.Sleep(2 * time.Minute)
		a.passes(a.refreshes(f.foreign(jwt.MapClaims{"sub": "ana"})))
	})
}

func TestRevokeAllHoldsWhereACutOffInstanceTakesASessionOver(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a, cutOff, alsoCutOff := f.start(), f.start(), f.start()
		before := f.foreignLogin("ana")
		time.Sleep(time.Second)
		f.store.feedIsSilent.Store(true)
		f.must(a.RevokeAll(f.Context()))
		after := f.foreign(jwt.MapClaims{"sub": "ben", "iat": time.Now().Unix(), "exp": time.Now().Add(time.Minute).Unix()})
		time.Sleep(time.Minute / 2)
		a.passes(alsoCutOff.refreshes(after))
		time.Sleep(due)
		cutOff.refuses(before, auth.ErrRevoked)
	})
}

func TestASessionTakenOverAfterRevokeAllIsListed(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		f.must(a.RevokeAll(f.Context()))
		foreign := f.foreignLogin("ana")
		time.Sleep(2 * due)
		a.passes(a.refreshes(foreign))
		if listed, err := a.Sessions(f.Context(), "ana"); len(listed) != 1 || listed[0].Label != "" {
			f.Errorf("the sessions are %+v, %v", listed, err)
		}
	})
}

// Marks are a stored format.
func TestMarksHaveAFixedForm(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.MaxSessions = 1 })
		now, first, second := time.Now(), a.login("ana").Claims, a.login("ana").Claims
		f.must(a.ReloadClaims(f.Context(), "ana"))
		f.must(a.LogoutOthers(f.Context(), second))
		f.must(a.RevokeAll(f.Context()))
		want := map[string]int64{
			"ana " + first.SessionID:                                  1232000,
			"ana slideauth:displaced." + first.SessionID + ":1234000": 1234000,
			"ana slideauth:claims:1237000":                            1237000,
			"ana slideauth:others." + second.SessionID + ":1232000":   1232000,
			"slideauth slideauth:everybody:31622400000":               31622400000,
		}
		ctx, cancel := context.WithCancel(f.Context())
		_ = f.store.Watch(ctx, "", func(b session.Batch) {
			defer cancel()
			for _, r := range b.Revocations {
				if got := r.Until.Sub(now).Milliseconds(); got != want[r.Subject+" "+r.SessionID] || len(b.Revocations) != len(want) {
					f.Errorf("%+v lasts %d ms, among %d", r, got, len(b.Revocations))
				}
			}
		})
	})
}
