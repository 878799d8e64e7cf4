package auth_test

import (
	"context"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func TestLogoutEndsEveryTokenOfOneSession(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a, b := f.start(), f.start()
		first, otherDevice := a.login("ana"), a.login("ana")
		time.Sleep(due)
		slowResponse := a.refreshes(first)
		f.must(a.Logout(f.Context(), first.Claims))
		for _, in := range []instance{a, b, f.start()} {
			in.refuses(first, auth.ErrRevoked)
			in.refuses(slowResponse, auth.ErrRevoked)
		}
		b.refreshes(otherDevice)
		f.wantEvents(auth.EventRevoked, 1)

		time.Sleep(time.Until(slowResponse.Claims.ExpiresAt) - time.Millisecond)
		b.refuses(slowResponse, auth.ErrRevoked)
		time.Sleep(3 * time.Minute)
		if n := b.Health().Revocations; n != 0 {
			f.Errorf("%d revocations are held after they lapsed", n)
		}
	})
}

func TestNoTokenOutlivesASlowLogout(t *testing.T) {
	inFleet(t, func(f *fleet) {
		behind, ahead := f.start(), f.start(withSkew(leeway))
		first := behind.login("ana")
		time.Sleep(due)
		f.store.revoking.set(delay(1900 * time.Millisecond))
		logout := make(chan error)
		go func() { logout <- behind.Logout(f.Context(), first.Claims) }()
		time.Sleep(1500 * time.Millisecond)
		last := ahead.refreshes(first)
		f.must(<-logout)

		// By a still slower clock, the store has to keep the revocation longer.
		time.Sleep(time.Until(last.Claims.ExpiresAt) - time.Millisecond)
		behind.refuses(last, auth.ErrRevoked)
		time.Sleep(leeway)
		f.start(withSkew(-leeway)).refuses(last, auth.ErrRevoked)
	})
}

func TestLogoutOutlivesItsClient(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		first := a.login("ana")
		gone, leave := context.WithCancel(f.Context())
		leave()
		f.must(a.Logout(gone, first.Claims))
		a.refuses(first, auth.ErrRevoked)
	})
}

func TestLogoutNeedsAStore(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(withoutStore)
		c := a.login("ana").Claims
		_, listErr := a.Sessions(f.Context(), "ana")
		for _, err := range []error{
			listErr, a.Logout(f.Context(), c), a.LogoutEverywhere(f.Context(), c),
			a.RevokeSession(f.Context(), "ana", c.SessionID), a.RevokeSubject(f.Context(), "ana"),
		} {
			f.wantErr(err, auth.ErrNoStore)
		}
	})
}

func TestRevokeSessionReachesOnlyTheSubjectsOwn(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		first := a.login("ana")
		f.must(a.RevokeSession(f.Context(), "ben", first.Claims.SessionID))
		for _, bad := range [][2]string{{"ana", ""}, {"", "id"}, {"ana", "\xff"}, {"ana", strings.Repeat("x", 9000)}} {
			if err := a.RevokeSession(f.Context(), bad[0], bad[1]); auth.Code(err) != auth.CodeInternal {
				f.Errorf("RevokeSession(%.9q) = %v", bad, err)
			}
		}
		a.passes(first)
		f.must(a.RevokeSession(f.Context(), "ana", first.Claims.SessionID))
		a.refuses(first, auth.ErrRevoked)
	})
}

func TestLogoutEverywhereOrdersSessionsWhateverTheClocks(t *testing.T) {
	for _, skew := range []time.Duration{0, leeway, -leeway} {
		inFleet(t, func(f *fleet) {
			a, b := f.start(), f.start(withSkew(skew))
			f.store.feedIsSilent.Store(true) // a login must not depend on the feed
			first, second, bystander := a.login("ana"), b.login("ana"), a.login("ben")
			f.must(b.RevokeSubject(f.Context(), "ana"))
			third := a.login("ana")
			for _, in := range []instance{a, b} {
				in.refuses(first, auth.ErrRevoked)
				in.refuses(second, auth.ErrRevoked)
				in.passes(third)
				in.passes(bystander)
			}
			f.must(a.RevokeSubject(f.Context(), "ana"))
			a.refuses(third, auth.ErrRevoked)
			b.passes(b.login("ana"))
		})
	}
}

func TestLogoutEverywhereAfterTheStoreLostTheEpoch(t *testing.T) {
	inFleet(t, func(f *fleet) {
		ahead := f.start(withSkew(leeway))
		f.must(ahead.RevokeSubject(f.Context(), "ana"))
		first := ahead.login("ana")
		f.store.flush()
		newcomer := f.start()
		f.must(newcomer.LogoutEverywhere(f.Context(), first.Claims))
		newcomer.refuses(first, auth.ErrRevoked)
	})
}

func TestLoginOnANewInstanceAfterTheStoreLostTheEpoch(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		f.must(a.RevokeSubject(f.Context(), "ana"))
		f.store.flush()
		time.Sleep(time.Minute + 2*leeway)
		a.passes(f.start().login("ana"))
	})
}

func TestRefreshSeesALogoutThatTheFeedHasNotBrought(t *testing.T) {
	for _, logout := range []func(*auth.Authenticator, context.Context, token.Claims) error{
		(*auth.Authenticator).Logout, (*auth.Authenticator).LogoutEverywhere,
	} {
		inFleet(t, func(f *fleet) {
			a, b := f.start(), f.start()
			first := a.login("ana")
			time.Sleep(due)
			f.store.feedIsSilent.Store(true)
			f.must(logout(a.Authenticator, f.Context(), first.Claims))
			b.refuses(first, auth.ErrRevoked)
		})
	}
}

func TestLongLivedTokenStaysLoggedOutAndIsWarnedOf(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		long := f.start(func(c *auth.Config) { c.TTL = time.Hour }).login("ana")
		a.passes(long)
		a.passes(long)
		f.wantLogged("raise revocation_ttl", 1)
		f.must(a.Logout(f.Context(), long.Claims))
		time.Sleep(time.Hour - time.Second)
		a.refuses(long, auth.ErrRevoked)
		f.start().refuses(long, auth.ErrRevoked)
	})
}

func TestSessionsListsTheLiveOnes(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		login := func(label string) auth.Issued {
			defer time.Sleep(time.Second)
			issued, err := a.Login(f.Context(), auth.Login{Subject: "ana", Label: label})
			f.must(err)
			return issued
		}
		login("ended by logout everywhere")
		f.must(a.RevokeSubject(f.Context(), "ana"))
		phone, laptop := login("phone"), login("x"+strings.Repeat("é", 200))
		f.must(a.Logout(f.Context(), login("logged out").Claims))
		a.login("ben")
		time.Sleep(5 * time.Minute)
		next := a.refreshes(phone)
		a.passes(next)

		p, l := next.Claims, laptop.Claims
		want := []auth.Session{
			{ID: l.SessionID, Label: "x" + strings.Repeat("é", 127), Start: l.SessionStart, LastRefresh: l.SessionStart, ExpiresAt: l.ExpiresAt},
			{ID: p.SessionID, Label: "phone", Start: p.SessionStart, LastRefresh: p.IssuedAt, ExpiresAt: p.ExpiresAt},
		}
		for ; len(want) > 0; want = want[1:] {
			if got, err := a.Sessions(f.Context(), "ana"); err != nil || !slices.Equal(got, want) {
				f.Fatalf("sessions = %+v, %v\nwant %+v", got, err, want)
			}
			time.Sleep(time.Until(want[0].ExpiresAt))
		}
	})
}

func TestSessionContextEndsWithTheSession(t *testing.T) {
	for name, c := range map[string]struct {
		end  func(f *fleet, here, there instance, c token.Claims)
		want error
	}{
		"logout":     {func(f *fleet, _, there instance, c token.Claims) { f.must(there.Logout(f.Context(), c)) }, auth.ErrRevoked},
		"everywhere": {func(f *fleet, _, there instance, c token.Claims) { f.must(there.LogoutEverywhere(f.Context(), c)) }, auth.ErrRevoked},
		"expiry":     {func(_ *fleet, _, _ instance, c token.Claims) { time.Sleep(time.Until(c.ExpiresAt)) }, auth.ErrExpired},
		"close":      {func(f *fleet, here, _ instance, _ token.Claims) { f.must(here.Close()) }, auth.ErrUnavailable},
	} {
		t.Run(name, func(t *testing.T) {
			inFleet(t, func(f *fleet) {
				here, there := f.start(), f.start()
				claims := here.login("ana").Claims
				ctx, done := here.SessionContext(f.Context(), claims)
				defer done()
				f.must(there.Logout(f.Context(), there.login("ana").Claims))
				time.Sleep(time.Minute)
				f.must(ctx.Err())

				c.end(f, here, there, claims)
				synctest.Wait()
				f.wantErr(context.Cause(ctx), c.want)
				late, done := here.SessionContext(f.Context(), claims)
				defer done()
				f.wantErr(context.Cause(late), c.want)
			})
		})
	}
}

func TestInspectExplainsAndChangesNothing(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		check := func(t auth.Issued, want auth.Inspection) {
			f.Helper()
			got, err := a.Inspect(f.Context(), t.Token)
			f.must(err)
			f.wantErr(got.Err, want.Err)
			if got.Due != want.Due || got.Superseded != want.Superseded || got.Claims != t.Claims {
				f.Fatalf("inspection = %+v, want %+v", got, want)
			}
		}
		check(auth.Issued{Token: "a.b.c"}, auth.Inspection{Err: auth.ErrInvalid})
		old := a.login("ana")
		check(old, auth.Inspection{})
		time.Sleep(due)
		check(old, auth.Inspection{Due: true})
		next := a.refreshes(old)
		check(next, auth.Inspection{})
		check(old, auth.Inspection{Due: true})
		a.passes(next)
		check(old, auth.Inspection{Due: true, Superseded: true})
		time.Sleep(grace + leeway)
		check(old, auth.Inspection{Superseded: true, Err: auth.ErrReused})
		a.passes(next)
		f.must(a.Logout(f.Context(), next.Claims))
		check(next, auth.Inspection{Err: auth.ErrRevoked})
		time.Sleep(ttl)
		check(next, auth.Inspection{Err: auth.ErrExpired})
	})
}
