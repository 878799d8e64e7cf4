package auth

import (
	"cmp"
	"time"

	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/token"
)

// defaultPolicy is policy.OlderThan, except that a token which would expire
// before it came due, and so log out a user who is active, is due at half its life.
type defaultPolicy struct{ refreshAfter, maxLifetime time.Duration }

func (p defaultPolicy) Due(c token.Claims, now time.Time) bool {
	threshold := p.refreshAfter
	if c.Terms.TTL != 0 { // nobody chose refreshAfter to suit it; half would leave no room for a dropped response
		threshold = min(threshold, c.Terms.TTL/5*2)
	}
	if life := c.ExpiresAt.UnixMilli() - c.IssuedAt.UnixMilli(); life <= threshold.Milliseconds() {
		// A session's last token is short because it can have no successor.
		limit := cmp.Or(c.Terms.MaxLifetime, p.maxLifetime)
		if last := !c.Foreign() && limit != NoMaxLifetime && c.ExpiresAt.Sub(c.SessionStart) > limit-time.Second; !last {
			threshold = c.ExpiresAt.Sub(c.IssuedAt) / 2
		}
	}
	return policy.OlderThan(threshold).Due(c, now)
}
