package auth

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/token"
)

// A redirect or a prefetch can be the first request of every visit, win every
// refresh and have its response thrown away. So late in a token's life, a winner
// who finds that an earlier successor went unused stops being the only one: it
// frees the cool-down, and its instance gives its successor to every request
// that brings the token meanwhile.

// late reports whether the token is in the last part of its life.
func (r *refresh) late() bool {
	return r.current.ExpiresAt.Sub(r.now) < r.a.cfg.lateSpan(r.a.ttlOf(&r.current))
}

// lateSpan has room for two visits a quarter of ttl apart: one to find that the client
// drops a successor, and one to mend it. Before each, a visit can fall in a cool-down
// and count for nothing. Three fifths leave some to spare for clocks.
func (c *Config) lateSpan(ttl time.Duration) time.Duration {
	return max(ttl/5*3, ttl/2+2*c.Cooldown)
}

// warnOfDrops says so if a token comes due too late for visits nearly a quarter of TTL
// apart. The second is for the expiry, which is rounded down.
func (c *Config) warnOfDrops() {
	if apart := (c.TTL - c.RefreshAfter - c.Cooldown - time.Second) / 2; c.RefreshAfter > c.TTL/2 || apart < c.TTL/5 {
		c.Logger.Warn("slideauth: a client that drops responses can expire while active, if its visits are further apart than this; lower refresh_after or cooldown",
			"visits_apart", max(apart, 0), "refresh_after", c.RefreshAfter, "cooldown", c.Cooldown, "ttl", c.TTL)
	}
}

// earlierWentUnused notes, in a lock that lasts as long as the token, that it
// has had a late successor, and reports whether it had one before.
func (r *refresh) earlierWentUnused(ctx context.Context) bool {
	if r.budget <= 0 {
		return false
	}
	ctx, done := r.spend(ctx)
	defer done()
	life := max(r.current.ExpiresAt.Sub(r.now), time.Millisecond) + r.a.cfg.Leeway
	_, err := r.a.tryLock(ctx, generationKey(&r.current)+":late", life)
	return errors.Is(err, locker.ErrHeld)
}

func generationKey(c *token.Claims) string {
	return c.SessionID + ":" + strconv.FormatInt(c.Generation, 10)
}

// A spare is a successor that an instance repeats, in place of signing another.
type spare struct {
	issued Issued
	until  time.Time
}

// take returns the successor for a response that can carry it, or nil.
func (s *spare) take(now time.Time, opts Options) *Issued {
	if !s.stands(now) || opts.NoRefresh || opts.MaxTokenBytes > 0 && len(s.issued.Token) > opts.MaxTokenBytes {
		return nil
	}
	issued := s.issued
	return &issued
}

func (s *spare) stands(now time.Time) bool { return s != nil && now.Before(s.until) }
