package auth_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func (in instance) loginWith(l auth.Login) auth.Issued {
	in.f.Helper()
	issued, err := in.Login(in.f.Context(), l)
	in.f.must(err)
	return issued
}

func (in instance) reissues(t auth.Issued, re auth.Reissue) auth.Issued {
	in.f.Helper()
	issued, err := in.Reissue(in.f.Context(), t.Claims, re)
	in.f.must(err)
	return issued
}

func (in instance) willNotReissue(t auth.Issued, want error) {
	in.f.Helper()
	_, err := in.Reissue(in.f.Context(), t.Claims, auth.Reissue{})
	in.f.wantErr(err, want)
}

// foreignLogin returns a token that another issuer has just made.
func (f *fleet) foreignLogin(subject string) auth.Issued {
	return f.foreign(jwt.MapClaims{"sub": subject, "iat": time.Now().Unix(), "exp": time.Now().Add(ttl).Unix()})
}

func TestReissueContinuesTheSession(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode, func(c *auth.Config) { c.MaxLifetime = ttl + time.Minute })
		first := a.loginWith(auth.Login{Subject: "ana", Claims: roleClaim{1}})
		same := a.reissues(first, auth.Reissue{})
		a.serves(same, 1)
		time.Sleep(due)
		switched := a.reissues(same, auth.Reissue{Claims: roleClaim{2}})
		a.passes(same) // a straggler gets no successor with the old role
		a.serves(switched, 2)
		if c := switched.Claims; c.SessionID != first.Claims.SessionID || c.Generation != 2 || c.ExpiresAt.Sub(first.Claims.SessionStart) != ttl+time.Minute {
			f.Errorf("the claims are %+v", c)
		}
		time.Sleep(ttl)
		a.willNotReissue(switched, auth.ErrExpired)
		f.wantEvents(auth.EventReissued, 2)
	})
}

func TestWhatGetsNoReissue(t *testing.T) {
	inFleet(t, func(f *fleet) {
		var hookErr error
		a, other := f.start(withHook(func(_ context.Context, c token.Claims) (token.Custom, error) { return c.Custom, hookErr })), f.start()
		first := a.login("ana")
		next := a.reissues(first, auth.Reissue{})
		a.passes(next)
		a.willNotReissue(first, auth.ErrSuperseded)
		a.passes(next)
		time.Sleep(grace + leeway)
		a.willNotReissue(first, auth.ErrReused)
		a.refuses(next, auth.ErrRevoked)

		unheard := a.login("ana")
		f.store.feedIsSilent.Store(true)
		f.must(other.Logout(f.Context(), unheard.Claims))
		a.willNotReissue(unheard, auth.ErrRevoked)

		live := a.login("ana")
		f.store.set(refuse)
		a.willNotReissue(live, auth.ErrUnavailable)
		f.store.heal()
		hookErr = token.ErrExpired // of some token of the application's own
		if _, err := a.Reissue(f.Context(), live.Claims, auth.Reissue{}); auth.Code(err) != auth.CodeUnavailable {
			f.Errorf("a failed hook gives %v", err)
		}
		hookErr = auth.ErrDenied
		a.willNotReissue(live, auth.ErrDenied)
		a.refuses(live, auth.ErrRevoked)
	})
}

func TestReissueDoesNotCarryClaimsPastAMark(t *testing.T) {
	inFleet(t, func(f *fleet) {
		var d directory
		a := f.start(d.option)
		first := a.login("ana")
		d.change(a)
		fresh := a.reissues(first, auth.Reissue{Claims: roleClaim{7}})
		if role := roleOf(fresh.Claims); role != 1 {
			f.Errorf("role %d", role)
		}
		a.serves(a.reissues(fresh, auth.Reissue{Claims: roleClaim{7}}), 7)
	})
}

func TestRecentLogin(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode)
		recent := func(t auth.Issued, want error) {
			f.Helper()
			res, err := a.AuthenticateWith(f.Context(), t.Token, auth.Options{NoRefresh: true})
			f.must(err)
			f.wantErr(a.RequireRecentLogin(f.Context(), res.Claims, 5*time.Minute), want)
		}
		first, foreign := a.login("ana"), f.foreignLogin("ben")
		recent(foreign, auth.ErrLoginNotRecent)
		time.Sleep(5 * time.Minute)
		recent(a.refreshes(foreign), auth.ErrLoginNotRecent) // taking a session over is no login
		next := a.refreshes(first)
		recent(next, nil)
		time.Sleep(time.Millisecond)
		next = a.reissues(next, auth.Reissue{})
		recent(next, auth.ErrLoginNotRecent)
		proved := a.reissues(next, auth.Reissue{Reauthenticated: true})
		recent(next, auth.ErrLoginNotRecent) // a copy of the old token gains nothing
		time.Sleep(due)
		recent(a.refreshes(proved), nil)
		if auth.IsRefusal(auth.ErrLoginNotRecent) || !proved.Claims.SessionStart.Equal(first.Claims.SessionStart) {
			f.Error("the session did not stay as it was")
		}
	})
}

func TestALoginKeepsItsOwnLifetime(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode, func(c *auth.Config) { c.MaxLifetime = 30 * time.Minute })
		for _, c := range []struct {
			login auth.Login
			lasts time.Duration
		}{
			{auth.Login{TTL: refreshAfter + time.Second, MaxLifetime: 10 * time.Minute, EndWithBrowser: true}, 10 * time.Minute},
			{auth.Login{MaxLifetime: time.Hour}, time.Hour},
			{auth.Login{TTL: 5 * time.Minute, MaxLifetime: auth.NoMaxLifetime}, 2 * time.Hour},
		} {
			c.login.Subject = "ana"
			start, held := time.Now(), a.loginWith(c.login)
			for terms := held.Claims.Terms; time.Since(start) < c.lasts; time.Sleep(time.Minute / 2) {
				held = a.serves(held, 0)
				if got := held.Claims; got.Terms != terms || got.Terms.EndWithBrowser != c.login.EndWithBrowser || c.login.TTL > 0 && got.ExpiresAt.Sub(got.IssuedAt) > c.login.TTL {
					f.Fatalf("%+v led to %+v", c.login, got)
				}
			}
			if _, err := a.request(held); errors.Is(err, auth.ErrExpired) == (c.login.MaxLifetime == auth.NoMaxLifetime) {
				f.Errorf("%+v: after %v the token gets %v", c.login, c.lasts, err)
			}
		}
	})
}

func TestMaxLifetimeCanBeOff(t *testing.T) {
	inFleet(t, func(f *fleet) {
		elapsed := time.Duration(0)
		a := f.start(withoutStore, func(c *auth.Config) {
			c.TTL, c.MaxLifetime, c.Now = 30*24*time.Hour, auth.NoMaxLifetime, func() time.Time { return time.Now().Add(elapsed) }
		})
		held := a.login("ana")
		for range 20 {
			elapsed += 20 * 24 * time.Hour
			held = a.refreshes(held)
		}
	})
}

// forgetful is a signer that was written before there were terms.
type forgetful struct{ *token.Signer }

func (s forgetful) Sign(ctx context.Context, c token.Claims) (string, error) {
	c.Terms = token.Terms{}
	return s.Signer.Sign(ctx, c)
}

func TestLifetimesThatCannotBeKept(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.Signer = forgetful{f.signer} })
		for want, login := range map[string]auth.Login{
			"revocation_ttl (20m30s) must be at least": {TTL: ttl + time.Second},
			"TTL must be between":                      {TTL: time.Millisecond},
			"MaxLifetime must be between":              {MaxLifetime: -time.Hour},
			"the signer loses Claims.Terms":            {TTL: time.Minute},
		} {
			login.Subject = "ana"
			if _, err := a.Login(f.Context(), login); err == nil || !strings.Contains(err.Error(), want) {
				f.Errorf("got %v, want %q", err, want)
			}
		}
		foreign := f.foreignLogin("ben")
		time.Sleep(due)
		a.refreshes(foreign)

		long := f.start(func(c *auth.Config) { c.RevocationTTL = 2 * time.Hour }).loginWith(auth.Login{Subject: "ana", TTL: time.Hour})
		if c := f.start().reissues(long, auth.Reissue{}).Claims; c.ExpiresAt.Sub(c.IssuedAt) > ttl {
			f.Errorf("an instance signed a token that its own revocations do not outlast: %+v", c)
		}
	})
}

func TestDevicesAreRecordedOnlyWhenAsked(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		for _, l := range []auth.Login{
			{Label: "phone"}, {Label: "slideauth:0\na\nb\nc"}, {Label: "two\nlines", Address: "192.0.2.7", UserAgent: "Firefox"},
		} {
			l.Subject = l.Label
			a.loginWith(l)
			listed, err := a.Sessions(f.Context(), l.Subject)
			if f.must(err); listed[0].Label != l.Label || listed[0].Address != l.Address || listed[0].UserAgent != l.UserAgent {
				f.Errorf("%+v is listed as %+v", l, listed[0])
			}
		}
		a.loginWith(auth.Login{Subject: "ana", Label: "mine", UserAgent: "x\nforged label" + strings.Repeat("é", 500)})
		if listed, _ := a.Sessions(f.Context(), "ana"); listed[0].Label != "mine" || len(listed[0].UserAgent) > 256 {
			f.Errorf("a hostile user agent is listed as %+v", listed[0])
		}
		for subject, want := range map[string]string{"phone": "phone", "two\nlines": "slideauth:0\n192.0.2.7\nFirefox\ntwo\nlines"} {
			if states, _ := f.store.List(f.Context(), subject); states[0].Record.Label != want {
				f.Errorf("the stored label is %q, want %q", states[0].Record.Label, want)
			}
		}
	})
}

func TestALoginOverASession(t *testing.T) {
	inFleet(t, func(f *fleet) {
		plain, strict := f.start(), f.start(func(c *auth.Config) { c.EndSessionOnLogin = true })
		ana, twin := plain.login("ana"), plain.login("cy")
		over := func(in instance, l auth.Login) (auth.Issued, error) {
			defer synctest.Wait()
			return in.LoginOver(f.Context(), l, "rubbish", ana.Token, twin.Token)
		}
		_, _ = over(plain, auth.Login{Subject: "ben"})
		_, _ = over(strict, auth.Login{}) // a login that fails ends nothing
		plain.passes(ana)
		ben, err := over(strict, auth.Login{Subject: "ben"})
		f.must(err)
		plain.refuses(ana, auth.ErrRevoked)
		plain.refuses(twin, auth.ErrRevoked)
		plain.passes(ben)
	})
}
