// Package memory is a Locker for a service that runs as one process. It
// registers the scheme memory://.
//
// Each Locker has its own keys. Instances that do not share one each refresh
// the same token, which is harmless but wasteful.
package memory

import (
	"context"
	"sync"
	"time"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/lockbase"
)

func init() {
	locker.Register("memory", func(_ context.Context, url string) (locker.Handle, error) {
		u, err := backendurl.Parse(url)
		if err != nil {
			return nil, err
		}
		return New(Config{}), u.Bare()
	})
}

// Config describes a Locker.
type Config struct {
	// Now is the clock. The default is time.Now.
	Now func() time.Time
}

// A Locker keeps locks in a map, and frees them as they expire.
type Locker struct {
	now func() time.Time

	mu      sync.Mutex
	locks   map[string]*lock
	sweeper *time.Timer // nil while there is nothing to sweep
}

type lock struct {
	owner   *Locker
	key     string
	expires time.Time
}

const sweepInterval = 5 * time.Second

// New returns an empty Locker.
func New(cfg Config) *Locker {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	return &Locker{now: cfg.Now, locks: map[string]*lock{}}
}

// TryLock implements locker.Locker.
func (l *Locker) TryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	if err := lockbase.Check(ctx, key, ttl); err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.now()
	if held := l.locks[key]; held != nil && now.Before(held.expires) {
		return nil, locker.ErrHeld
	}
	taken := &lock{owner: l, key: key, expires: now.Add(ttl)}
	l.locks[key] = taken
	if l.sweeper == nil {
		l.sweeper = time.AfterFunc(sweepInterval, l.sweep)
	}
	return taken, nil
}

func (k *lock) Unlock(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	k.owner.mu.Lock()
	defer k.owner.mu.Unlock()
	if k.owner.locks[k.key] == k {
		delete(k.owner.locks, k.key)
	}
	return nil
}

// sweep copies the live locks, because a map does not shrink.
func (l *Locker) sweep() {
	l.mu.Lock()
	defer l.mu.Unlock()
	now, live := l.now(), map[string]*lock{}
	for key, k := range l.locks {
		if now.Before(k.expires) {
			live[key] = k
		}
	}
	l.locks = live
	if len(live) == 0 {
		l.sweeper = nil
	} else if l.sweeper != nil {
		l.sweeper.Reset(sweepInterval)
	}
}

// Close stops the timer that frees expired locks. Locks stay held, and another
// TryLock starts the timer again.
func (l *Locker) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sweeper != nil {
		l.sweeper.Stop()
		l.sweeper = nil
	}
	return nil
}
