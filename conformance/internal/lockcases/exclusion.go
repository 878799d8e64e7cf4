package lockcases

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/locker"
)

func (c checks) heldForEveryHandle(ctx context.Context) error {
	key, _, err := winNew(ctx, c.Handle(0), backend.Long)
	if err != nil {
		return err
	}
	if err := lose(ctx, c.Handle(1), key, "a key that another handle holds"); err != nil {
		return err
	}
	return lose(ctx, c.Handle(0), key, "a key that its own handle holds")
}

// noWaiting needs only one quick loss, which a busy machine delays but does not prevent.
func (c checks) noWaiting(ctx context.Context) error {
	start := time.Now()
	key, _, err := winNew(ctx, c.Handle(0), backend.Long)
	if err != nil {
		return err
	}
	winning := suite.Since(start)
	return suite.Eventually(ctx, func() error {
		start := time.Now()
		if err := lose(ctx, c.Handle(1), key, "a held key"); err != nil {
			return err
		}
		if losing := suite.Since(start); losing > 4*winning+200*time.Millisecond {
			return fmt.Errorf("losing still took %v, and winning took %v", losing, winning)
		}
		return nil
	})
}

func (c checks) oneWinner(ctx context.Context) error {
	const bursts, callers = 10, 16
	for range bursts {
		key := backend.Name()
		var winners atomic.Int32
		err := suite.Together(callers, func(i int) error {
			lock, err := try(ctx, c.Handle(i), key, backend.Long)
			if lock != nil {
				winners.Add(1)
			}
			return err
		})
		if err != nil {
			return err
		}
		if n := winners.Load(); n != 1 {
			return fmt.Errorf("%d of %d callers won", n, callers)
		}
	}
	return nil
}

// atomicTake keeps every caller on the newest key. Wherever one of them is
// paused, even on a single processor, the next to run asks for that same key.
func (c checks) atomicTake(ctx context.Context) error {
	const callers, keys, limit = 4, 100_000, time.Second
	// The less a caller does between takes, the likelier it is to be paused inside
	// one. So the takes share a deadline, and the clock is read for them.
	ctx, cancel := context.WithTimeout(ctx, limit+suite.Patience)
	defer cancel()
	var late atomic.Bool
	defer time.AfterFunc(limit, func() { late.Store(true) }).Stop()
	base, won := backend.Name(), make([]atomic.Bool, keys)
	var newest atomic.Int64
	return suite.Together(callers, func(i int) error {
		defer newest.Store(keys)
		h := c.Handle(i)
		for n := newest.Load(); n < keys && (n < 20 || !late.Load()); n = newest.Load() {
			switch _, err := h.TryLock(ctx, base+strconv.FormatInt(n, 10), backend.Long); {
			case err == nil && won[n].Swap(true):
				return fmt.Errorf("two callers won the same key, in race %d", n+1)
			case err != nil && !errors.Is(err, locker.ErrHeld):
				return fmt.Errorf("TryLock failed, in race %d: %w", n+1, err)
			}
			newest.CompareAndSwap(n, n+1)
		}
		return nil
	})
}

func (c checks) separateKeys(ctx context.Context) error {
	return c.separate(ctx, []string{backend.Name(), backend.Name(), backend.Name(), backend.Name()})
}

func (c checks) oddKeys(ctx context.Context) error {
	base := backend.Name()
	return c.separate(ctx, append(backend.OddNames(base), base+"\xff", base+"\xfe"))
}

// separate takes all the keys, unlocks every other one, and looks at each.
func (c checks) separate(ctx context.Context, keys []string) (err error) {
	locks := make([]locker.Lock, len(keys))
	for i, key := range keys {
		if locks[i], err = try(ctx, c.Handle(0), key, backend.Long); err != nil {
			return err
		}
		if locks[i] == nil {
			return c.collision(ctx, key, keys, locks[:i])
		}
	}
	for i := 1; i < len(keys); i += 2 {
		if err := unlock(ctx, locks[i]); err != nil {
			return err
		}
	}
	for i, key := range keys {
		if i%2 == 0 {
			err = lose(ctx, c.Handle(1), key, backend.Quote(key)+", when only other keys were unlocked")
		} else {
			_, err = win(ctx, c.Handle(1), key, backend.Long, backend.Quote(key)+" after its Unlock")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// collision names the other key that made key look held: the one whose Unlock frees it.
func (c checks) collision(ctx context.Context, key string, others []string, locks []locker.Lock) error {
	held := fmt.Errorf("ErrHeld for %s, when only other keys were taken", backend.Quote(key))
	for i, lock := range locks {
		if unlock(ctx, lock) != nil {
			break
		}
		if won, _ := try(ctx, c.Handle(0), key, backend.Long); won != nil { // a failure only leaves the other unnamed
			return fmt.Errorf("%w: it collides with %s", held, backend.Quote(others[i]))
		}
	}
	return held
}

func (c checks) unlockFrees(ctx context.Context) error {
	key, lock, err := winNew(ctx, c.Handle(0), backend.Long)
	if err != nil {
		return err
	}
	for _, next := range []int{1, 1, 2, 0} {
		// The loser must not have taken over the right to unlock.
		if err := lose(ctx, c.Handle(3), key, "a held key"); err != nil {
			return err
		}
		if err := unlock(ctx, lock); err != nil {
			return err
		}
		if lock, err = win(ctx, c.Handle(next), key, backend.Long, "a key that was just unlocked"); err != nil {
			return err
		}
	}
	return nil
}

// nextOwners are the handles that take a key after handle 0. An owner's id that
// belongs to the handle, and not to the take, tells only the first of them apart.
var nextOwners = []int{1, 0}

func (c checks) secondUnlock(ctx context.Context) error {
	for _, next := range nextOwners {
		key, first, err := winNew(ctx, c.Handle(0), backend.Long)
		if err != nil {
			return err
		}
		for range 2 {
			if err := unlock(ctx, first); err != nil {
				return err
			}
		}
		if _, err := win(ctx, c.Handle(next), key, backend.Long, "a key that was just unlocked"); err != nil {
			return err
		}
		if err := c.unlockStale(ctx, first, key); err != nil {
			return err
		}
	}
	return nil
}

// unlockStale unlocks a lock whose key now has another owner.
func (c checks) unlockStale(ctx context.Context, stale locker.Lock, key string) error {
	if err := unlock(ctx, stale); err != nil {
		return err
	}
	return lose(ctx, c.Handle(2), key, "the next owner's key, after the earlier owner's Unlock")
}

func (c checks) endedContext(ctx context.Context) error {
	for what, ended := range backend.EndedContexts(ctx) {
		if err := c.refused(ctx, what, func(key string) (locker.Lock, error) {
			return c.Handle(0).TryLock(ended, key, backend.Long)
		}); err != nil {
			return err
		}
	}
	return nil
}

func (c checks) badArguments(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, suite.Patience)
	defer cancel()
	for _, ttl := range backend.BadTTLs() {
		if err := c.refused(ctx, fmt.Sprint("a TTL of ", ttl), func(key string) (locker.Lock, error) {
			return c.Handle(0).TryLock(ctx, key, ttl)
		}); err != nil {
			return err
		}
	}
	return c.refused(ctx, "an empty key", func(string) (locker.Lock, error) {
		return c.Handle(0).TryLock(ctx, "", c.Short(ctx))
	})
}

// refused checks that take fails and leaves its key free.
func (c checks) refused(ctx context.Context, what string, take func(key string) (locker.Lock, error)) error {
	key := backend.Name()
	switch _, err := take(key); {
	case err == nil:
		return fmt.Errorf("TryLock with %s won", what)
	case errors.Is(err, locker.ErrHeld):
		return fmt.Errorf("TryLock with %s returned ErrHeld", what)
	}
	_, err := win(ctx, c.Handle(1), key, backend.Long, "a key after TryLock with "+what+" failed")
	return err
}

// useHandle wins, loses and unlocks, and leaves one lock to run out.
func useHandle(ctx context.Context, h locker.Handle) error {
	key, lock, err := winNew(ctx, h, backend.Long)
	if err != nil {
		return err
	}
	if _, err := try(ctx, h, key, backend.Long); err != nil {
		return err
	}
	if err := unlock(ctx, lock); err != nil {
		return err
	}
	_, _, err = winNew(ctx, h, backend.Long)
	return err
}

func (c checks) outage(ctx context.Context, o backend.Outage) error {
	h, err := c.Exposed(ctx)
	if err != nil {
		return err
	}
	defer h.Close()
	_, lock, err := winNew(ctx, h, backend.Long)
	if err != nil {
		return err
	}

	restore := o.Begin()
	defer restore()
	// The first round meets open connections, and the second has to make new ones.
	for range 2 {
		if err := suite.Together(3, func(i int) error {
			if i == 0 {
				return backend.MustFail(ctx, "Unlock", lock.Unlock)
			}
			return backend.MustFail(ctx, "TryLock", func(ctx context.Context) error {
				_, err := h.TryLock(ctx, backend.Name(), backend.Long)
				if errors.Is(err, locker.ErrHeld) {
					return nil
				}
				return err
			})
		}); err != nil {
			return err
		}
	}
	restore()

	return backend.Recovers(ctx, func(ctx context.Context) error {
		key, _, err := winNew(ctx, h, backend.Long)
		if err != nil {
			return err
		}
		return lose(ctx, c.Handle(0), key, "a key that the restored handle holds")
	})
}
