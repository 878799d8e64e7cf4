package lockcases

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/locker"
)

// A lease is a lock that a case waits out. The backend acted at some moment
// during the take, so the lock's end is known only to lie between two times.
type lease struct {
	key               string
	lock              locker.Lock
	ttl               time.Duration
	began             time.Time
	heldUntil, goneBy time.Time
}

func (c checks) newLease(ctx context.Context, l locker.Locker, ttl time.Duration) (lease, error) {
	began := time.Now()
	key, lock, err := winNew(ctx, l, ttl)
	return lease{key, lock, ttl, began, began.Add(ttl - backend.Tick), c.GoneBy(ttl)}, err
}

// probe asks for the lease's key, and fails if the answer cannot be right.
func (s lease) probe(ctx context.Context, l locker.Locker, ttl time.Duration) (won bool, err error) {
	asked := time.Now()
	lock, err := try(ctx, l, s.key, ttl)
	switch {
	case err != nil:
		return false, err
	case lock != nil && time.Now().Before(s.heldUntil):
		return false, fmt.Errorf("a lock with a TTL of %v was won again after %v", s.ttl, suite.Since(s.began))
	case lock == nil && !asked.Before(s.goneBy):
		// A server that was stalled itself may be late to expire a key.
		return false, suite.Doubt("a lock with a TTL of %v was still held after %v", s.ttl, asked.Sub(s.began).Round(time.Millisecond))
	}
	return lock != nil, nil
}

// outwait leaves the lease alone until it must be gone, and then takes its key.
func (s lease) outwait(ctx context.Context, l locker.Locker) error {
	suite.Sleep(ctx, time.Until(s.goneBy))
	_, err := s.probe(ctx, l, backend.Long)
	return err
}

func (c checks) heldUntilTTL(ctx context.Context) error {
	s, err := c.newLease(ctx, c.Handle(0), c.Uneven(ctx))
	if err != nil {
		return err
	}
	// From here on, a TTL that was rounded down to seconds has run out.
	suite.Sleep(ctx, time.Until(s.heldUntil.Add(-400*time.Millisecond)))
	inTime := false
	for time.Now().Before(s.heldUntil) {
		won, err := s.probe(ctx, c.Handle(1), backend.Long)
		if err != nil {
			return err
		}
		if won {
			break
		}
		inTime = true
		suite.Sleep(ctx, 50*time.Millisecond)
	}
	if !inTime {
		return suite.Doubt("no answer came in the last part of a TTL of %v", s.ttl)
	}
	return nil
}

func (c checks) freeAfterTTL(ctx context.Context) error {
	s, err := c.newLease(ctx, c.Handle(0), c.Short(ctx))
	if err != nil {
		return err
	}
	return s.outwait(ctx, c.Handle(1))
}

// lasting is a Locker whose calls all run on one context, which stays alive.
type lasting struct {
	locker.Locker
	ctx context.Context
}

func (l lasting) TryLock(_ context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	return l.Locker.TryLock(l.ctx, key, ttl)
}

func (c checks) noRenewal(ctx context.Context) error {
	s, err := c.newLease(ctx, lasting{c.Handle(0), ctx}, c.Short(ctx))
	if err != nil {
		return err
	}
	defer runtime.KeepAlive(s.lock)
	return s.outwait(ctx, c.Handle(1))
}

func (c checks) losersDoNotExtend(ctx context.Context) error {
	s, err := c.newLease(ctx, c.Handle(0), c.Short(ctx))
	if err != nil {
		return err
	}
	for i, lastLoser := 0, s.began; ; i++ {
		asked := time.Now()
		won, err := s.probe(ctx, c.Handle(i), s.ttl)
		switch {
		case err != nil:
			return err
		case won && time.Since(lastLoser) >= s.ttl:
			return suite.Doubt("the callers came too far apart to tell whether they extend a TTL of %v", s.ttl)
		case won:
			return nil
		}
		lastLoser = asked
		suite.Sleep(ctx, s.ttl/10)
	}
}

func (c checks) losersDoNotFree(ctx context.Context) error {
	key, _, err := winNew(ctx, c.Handle(0), backend.Long)
	if err != nil {
		return err
	}
	ttl := c.Short(ctx)
	for i := range 4 {
		if lock, err := try(ctx, c.Handle(i+1), key, ttl); err != nil {
			return err
		} else if lock != nil {
			return fmt.Errorf("a caller won a held key, after %d had lost", i)
		}
	}
	suite.Sleep(ctx, time.Until(c.GoneBy(ttl)))
	return lose(ctx, c.Handle(1), key, fmt.Sprintf("a key taken for %v, once the losers' TTL of %v had passed", backend.Long, ttl))
}

func (c checks) lateUnlock(ctx context.Context) error {
	return suite.Together(len(nextOwners)+1, func(i int) error {
		s, err := c.newLease(ctx, c.Handle(0), c.Short(ctx))
		if err != nil {
			return err
		}
		if i == len(nextOwners) { // nobody takes this key again
			suite.Sleep(ctx, time.Until(s.goneBy))
			return unlock(ctx, s.lock)
		}
		if err := s.outwait(ctx, c.Handle(nextOwners[i])); err != nil {
			return err
		}
		return c.unlockStale(ctx, s.lock, s.key)
	})
}

func (c checks) outlivesCaller(ctx context.Context) error {
	h, err := c.Another(ctx)
	if err != nil {
		return err
	}
	key, _, err := winNew(ctx, h, backend.Long)
	if closeErr := h.Close(); err == nil {
		err = closeErr
	}
	if err != nil {
		return err
	}
	suite.Sleep(ctx, 200*time.Millisecond) // for a release in the background
	return lose(ctx, c.Handle(0), key, "a key whose holder had only ended its context and closed its handle")
}

// interruptedTake spreads deadlines over the time that a take needs, so that
// some fall between the steps of a take that has several.
func (c checks) interruptedTake(ctx context.Context) error {
	const takes = 16
	// A client drops the connections of such calls, which must not upset other cases.
	h, err := c.Another(ctx)
	if err != nil {
		return err
	}
	defer h.Close()
	ttl := c.Short(ctx)
	leases := make([]lease, takes)
	for i := range leases {
		s, err := c.newLease(ctx, h, ttl)
		if err != nil {
			return err
		}
		hurried, cancel := context.WithTimeout(ctx, time.Since(s.began)*time.Duration(i+1)/takes)
		s = lease{key: backend.Name(), ttl: ttl, began: time.Now()}
		_, _ = h.TryLock(hurried, s.key, ttl) // any outcome is allowed
		cancel()
		// The server may act on a request after its caller has gone.
		s.goneBy = c.GoneBy(ttl).Add(250 * time.Millisecond << suite.Attempt(ctx))
		leases[i] = s
	}
	for _, s := range leases {
		if err := s.outwait(ctx, c.Handle(1)); err != nil {
			return err
		}
	}
	return nil
}
