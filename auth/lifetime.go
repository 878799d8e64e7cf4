package auth

import (
	"cmp"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/token"
)

// NoMaxLifetime is the MaxLifetime of a session that lasts as long as it is used.
const NoMaxLifetime = token.NoMaxLifetime

// termsOf checks the lifetimes that a login asks for.
func (a *Authenticator) termsOf(l Login) (token.Terms, error) {
	inRange := func(d time.Duration) bool { return d == 0 || d >= time.Second && d <= maxDuration }
	switch {
	case !inRange(l.TTL):
		return token.Terms{}, fmt.Errorf("the login's TTL must be between a second and 100 years, not %v", l.TTL)
	case !inRange(l.MaxLifetime) && l.MaxLifetime != NoMaxLifetime:
		return token.Terms{}, fmt.Errorf("the login's MaxLifetime must be between a second and 100 years, or NoMaxLifetime, not %v", l.MaxLifetime)
	case a.store != nil && l.TTL+a.cfg.Leeway > a.cfg.RevocationTTL:
		return token.Terms{}, &SettingError{"revocation_ttl", fmt.Sprintf(
			"(%v) must be at least the login's ttl + leeway (%v), or its token outlives a logout", a.cfg.RevocationTTL, l.TTL+a.cfg.Leeway)}
	}
	terms := token.Terms{TTL: l.TTL.Truncate(time.Second), MaxLifetime: l.MaxLifetime, EndWithBrowser: l.EndWithBrowser}
	if l.MaxLifetime != NoMaxLifetime {
		terms.MaxLifetime = l.MaxLifetime.Truncate(time.Second)
	}
	return terms, nil
}

// ttlOf returns the life of a session's tokens.
func (a *Authenticator) ttlOf(c *token.Claims) time.Duration {
	ttl := cmp.Or(c.Terms.TTL, a.cfg.TTL)
	if a.store != nil { // RevocationTTL may have been lowered since the login
		ttl = min(ttl, a.cfg.RevocationTTL-a.cfg.Leeway)
	}
	return ttl
}

// expiry is that of a token signed now, rounded down to the whole second that it can state.
func (a *Authenticator) expiry(c *token.Claims, now time.Time) time.Time {
	end := now.Add(a.ttlOf(c))
	if limit := cmp.Or(c.Terms.MaxLifetime, a.cfg.MaxLifetime); limit != NoMaxLifetime {
		end = earlier(end, c.SessionStart.Add(limit))
	}
	return time.Unix(end.Unix(), 0)
}
