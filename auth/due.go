package auth

import (
	"cmp"
	"time"

	"github.com/slideauth/slideauth/token"
)

// due asks the Policy. Without one it is policy.OlderThan, except that a token which
// would expire before it came due, and so log out a user who is active, is due at half its life.
func (a *Authenticator) due(c *token.Claims, now time.Time) bool {
	if a.cfg.Policy != nil {
		return a.cfg.Policy.Due(*c, now)
	}
	threshold := a.cfg.RefreshAfter
	if c.Terms.TTL != 0 { // nobody chose RefreshAfter to suit it; half would leave no room for a dropped response
		threshold = min(threshold, c.Terms.TTL/5*2)
	}
	if life := c.ExpiresAt.UnixMilli() - c.IssuedAt.UnixMilli(); life <= threshold.Milliseconds() {
		// A session's last token is short because it can have no successor.
		limit := cmp.Or(c.Terms.MaxLifetime, a.cfg.MaxLifetime)
		if last := !c.Foreign() && limit != NoMaxLifetime && c.ExpiresAt.Sub(c.SessionStart) > limit-time.Second; !last {
			threshold = max(0, c.ExpiresAt.Sub(c.IssuedAt)/2)
		}
	}
	age := now.Sub(c.IssuedAt)
	return c.IssuedAt.IsZero() || age > threshold || age > threshold-time.Second && a.halfIsGone(c, now)
}

// halfIsGone makes up for an expiry that was rounded down, which at a RefreshAfter of
// half the TTL would leave no room for the two visits that mend a dropped response.
func (a *Authenticator) halfIsGone(c *token.Claims, now time.Time) bool {
	half := a.cfg.TTL / 2
	return a.cfg.TTL >= time.Minute && a.cfg.RefreshAfter <= half && c.ExpiresAt.Sub(now) < half &&
		c.ExpiresAt.Sub(c.IssuedAt) > a.cfg.TTL-time.Second
}
