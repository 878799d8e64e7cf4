// Package policy decides when a valid token is due for a refresh.
//
// An authenticator goes by age, as [OlderThan] does, unless it is given a
// policy. With a session store, a token that has been replaced is only noticed
// once it is due, so a later threshold also means later theft detection.
package policy

import (
	"time"

	"github.com/slideauth/slideauth/token"
)

// A RefreshPolicy says whether a token should be replaced.
type RefreshPolicy interface {
	// Due is called on every request, concurrently, so it is a quick, pure
	// function of its arguments. A token is not due at or before its issue
	// time, and once due it stays due. IssuedAt is zero if another issuer left
	// it out.
	Due(c token.Claims, now time.Time) bool
}

// Func makes a function a RefreshPolicy.
type Func func(c token.Claims, now time.Time) bool

// Due calls f.
func (f Func) Due(c token.Claims, now time.Time) bool { return f(c, now) }

// OlderThan makes a token due once its age exceeds the threshold, and at once
// if it has no issue time.
func OlderThan(threshold time.Duration) RefreshPolicy { return olderThan(max(threshold, 0)) }

type olderThan time.Duration

func (p olderThan) Due(c token.Claims, now time.Time) bool {
	return c.IssuedAt.IsZero() || now.Sub(c.IssuedAt) > time.Duration(p)
}

// NearExpiry makes a token due once it has less than window left to live, and
// at once if it has no issue time.
func NearExpiry(window time.Duration) RefreshPolicy {
	return Func(func(c token.Claims, now time.Time) bool {
		return c.IssuedAt.IsZero() || now.After(c.IssuedAt) && c.ExpiresAt.Sub(now) < window
	})
}

// FractionOfLife makes a token due once more than that fraction of its life,
// between 0 and 1, has passed, and at once if it has no issue time.
func FractionOfLife(fraction float64) RefreshPolicy {
	return Func(func(c token.Claims, now time.Time) bool {
		age, life := now.Sub(c.IssuedAt), c.ExpiresAt.Sub(c.IssuedAt)
		return c.IssuedAt.IsZero() || age > 0 && float64(age) > fraction*float64(life)
	})
}

// Never refreshes no token: a session ends when its first token expires.
func Never() RefreshPolicy {
	return Func(func(token.Claims, time.Time) bool { return false })
}
