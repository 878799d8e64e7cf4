package auth

import "time"

// Health is an Authenticator's view of its backends.
type Health struct {
	// Ready is false if requests would fail: the feed has been silent past
	// MaxStaleness, or the Authenticator is closed. Use it for a readiness probe.
	// A backend that is down leaves it true, because valid tokens still pass.
	Ready bool
	// Down lists the backends that are failing.
	Down []Backend
	// FeedAge is the time since the revocation feed was last known to be up to
	// date. It stays under about a second, and is 0 without a store.
	FeedAge time.Duration
	// Revocations is how many are held in memory.
	Revocations int
}

// Health makes no backend call.
func (a *Authenticator) Health() Health {
	h := Health{Ready: a.life.Err() == nil}
	if a.lock.down.Load() {
		h.Down = append(h.Down, BackendLock)
	}
	if a.store == nil {
		return h
	}
	if a.store.down.Load() {
		h.Down = append(h.Down, BackendStore)
	}
	if a.feed.down.Load() {
		h.Down = append(h.Down, BackendFeed)
	}
	now := a.cfg.Now()
	h.FeedAge, h.Revocations = a.feed.age(now), a.revoked.Len()
	h.Ready = h.Ready && !a.feed.stale(now)
	return h
}
