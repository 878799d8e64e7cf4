package auth_test

import (
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/auth"
)

// foreign signs a token as another library would, with our secret.
func (f *fleet) foreign(claims jwt.MapClaims) auth.Issued {
	f.Helper()
	if claims["exp"] == nil {
		claims["exp"] = time.Now().Add(ttl).Unix()
	}
	raw, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(secret))
	f.must(err)
	return auth.Issued{Token: raw}
}

func TestForeignTokenBecomesOursAtItsFirstRefresh(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		a := f.start(mode, func(c *auth.Config) { c.MaxLifetime = time.Hour })
		theirs := f.foreign(jwt.MapClaims{"sub": 42, "iat": time.Now().Unix(), "exp": time.Now().Add(90 * 24 * time.Hour).Unix(), "role": "admin"})
		a.passes(theirs)
		time.Sleep(2 * time.Hour)

		ours := a.refreshes(theirs) // although it expires sooner, and max_lifetime has passed since iat
		c := ours.Claims
		role, _ := c.Custom.Get("role")
		if c.Foreign() || c.Subject != "42" || !c.SessionStart.Equal(time.Now()) || time.Until(c.ExpiresAt) != ttl || string(role) != `"admin"` {
			f.Fatalf("claims = %+v", c)
		}
		a.passes(ours)
	})
}

func TestForeignTokenWithNoIssueTimeIsDue(t *testing.T) {
	withAndWithoutStore(t, func(f *fleet, mode option) {
		if n := len(f.burst(30, f.foreign(jwt.MapClaims{"sub": "ana"}), f.start(mode), f.start(mode))); n != 1 {
			f.Fatalf("%d new tokens, want 1", n)
		}
	})
}

func TestForeignTokenIsRetiredByItsSuccessor(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		theirs := f.foreign(jwt.MapClaims{"sub": "ana"})
		a.passes(a.refreshes(theirs))
		time.Sleep(grace + leeway)
		a.refuses(theirs, auth.ErrReused)
	})
}

func TestLogoutCoversAForeignTokenAndItsSuccessor(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		theirs, otherDevice := f.foreign(jwt.MapClaims{"sub": "ana", "jti": "1"}), f.foreign(jwt.MapClaims{"sub": "ana", "jti": "2"})
		res, err := a.request(theirs)
		f.must(err)
		f.must(a.Logout(f.Context(), res.Claims))
		a.refuses(theirs, auth.ErrRevoked)
		a.refuses(*res.Refreshed, auth.ErrRevoked)
		a.refreshes(otherDevice)
	})
}

func TestLogoutEverywhereCoversForeignTokensByIssueTime(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.RefreshAfter, c.Grace = time.Second, grace })
		issue := func() auth.Issued { return f.foreign(jwt.MapClaims{"sub": "ana", "iat": time.Now().Unix()}) }
		before := issue()
		time.Sleep(2 * time.Second)
		converted := a.refreshes(before)
		f.must(a.RevokeSubject(f.Context(), "ana"))
		a.refuses(before, auth.ErrRevoked)
		a.refuses(converted, auth.ErrRevoked)
		a.refuses(f.foreign(jwt.MapClaims{"sub": "ana"}), auth.ErrRevoked)

		time.Sleep(time.Second)
		after := issue()
		a.passes(after)
		time.Sleep(2 * time.Second)
		converted = a.refreshes(after)
		a.passes(converted)
		f.must(a.RevokeSubject(f.Context(), "ana"))
		a.refuses(converted, auth.ErrRevoked)
	})
}

func TestLogoutEverywhereCoversTheForeignTokenThatAsked(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		theirs := f.foreign(jwt.MapClaims{"sub": "ana", "iat": time.Now().Add(20 * time.Second).Unix()})
		res, err := a.request(theirs)
		f.must(err)
		f.must(a.LogoutEverywhere(f.Context(), res.Claims))
		a.refuses(theirs, auth.ErrRevoked)
	})
}

func TestNotBeforeHasLeeway(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		theirs := f.foreign(jwt.MapClaims{"sub": "ana", "iat": time.Now().Unix(), "nbf": time.Now().Add(time.Minute).Unix()})
		a.refuses(theirs, auth.ErrInvalid)
		time.Sleep(time.Minute - leeway)
		a.passes(theirs)
	})
}

func TestTokenThatWouldExpireBeforeItCameDue(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start()
		theirs := f.foreign(jwt.MapClaims{"sub": "ana", "iat": time.Now().Unix(), "exp": time.Now().Add(time.Minute).Unix()})
		underAnEarlierTTL := f.start(func(c *auth.Config) { c.TTL, c.RefreshAfter = time.Minute, time.Second }).login("ana")
		time.Sleep(30 * time.Second)
		a.passes(theirs)
		a.passes(underAnEarlierTTL)
		time.Sleep(time.Millisecond)
		a.refreshes(theirs)
		a.refreshes(underAnEarlierTTL)

		brief := f.start(func(c *auth.Config) { c.MaxLifetime = time.Minute })
		last := brief.login("ana")
		time.Sleep(50 * time.Second)
		calls := f.store.calls.Load()
		if brief.passes(last); f.store.calls.Load() != calls {
			f.Error("a session's last token came due early")
		}
	})
}
