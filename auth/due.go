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
	return c.IssuedAt.IsZero() || now.Sub(c.IssuedAt) > threshold
}
