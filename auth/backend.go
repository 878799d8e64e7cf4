package auth

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

const (
	// failuresToTrip is how many calls in a row must fail before requests stop waiting.
	failuresToTrip = 3
	probeInterval  = 500 * time.Millisecond
	// probesAtOnce use random keys, so that one lost shard seldom fails them all.
	probesAtOnce = 3
	// probeName is the subject and the key prefix of a probe's short-lived write.
	probeName = "slideauth-probe"
)

// A breaker tracks whether a backend works. While it does not, requests leave
// it alone and a goroutine probes it.
type breaker struct {
	a       *Authenticator
	backend Backend
	tripped chan struct{}
	down    atomic.Bool

	mu          sync.Mutex
	failures    int
	lastSuccess time.Time
}

func (a *Authenticator) newBreaker(backend Backend, probe func(context.Context)) *breaker {
	b := &breaker{a: a, backend: backend, tripped: make(chan struct{}, 1)}
	a.background.Go(func() {
		for {
			select {
			case <-a.life.Done():
				return
			case <-b.tripped:
			}
			for b.down.Load() {
				b.probe(probe)
				if b.down.Load() && !a.sleep(probeInterval) {
					return
				}
			}
		}
	})
	return b
}

func (b *breaker) probe(probe func(context.Context)) {
	ctx, cancel := context.WithTimeout(b.a.life, b.a.cfg.BackendTimeout)
	defer cancel()
	var probes sync.WaitGroup
	for range probesAtOnce {
		probes.Go(func() { probe(ctx) })
	}
	probes.Wait()
}

// The probes write, because a read-only backend is down too.

func (a *Authenticator) probeLock(ctx context.Context) {
	_, _ = a.tryLock(ctx, probeName+":"+rand.Text(), time.Second)
}

func (a *Authenticator) probeStore(ctx context.Context) {
	id := rand.Text()
	_, _ = call(ctx, a.store, func(ctx context.Context) (session.State, error) {
		return a.cfg.Store.Raise(ctx, session.Record{Subject: probeName + ":" + id, ID: id}, time.Second)
	})
}

func (b *breaker) up() bool { return !b.down.Load() && b.a.life.Err() == nil }

func (b *breaker) record(err error) {
	b.mu.Lock()
	defer b.mu.Unlock() // held while announcing, so that the lines come in order
	if b.failures++; err == nil {
		b.failures, b.lastSuccess = 0, time.Now()
	}
	// A backend that still answers some calls, as with one shard lost, stays in use.
	down := b.failures >= failuresToTrip && time.Since(b.lastSuccess) >= probeInterval
	if b.down.Swap(down) == down {
		return
	}
	b.a.announce(b.backend, err)
	if down {
		select {
		case b.tripped <- struct{}{}:
		default:
		}
	}
}

// call makes one backend call, and tells the breaker and OnEvent how it went.
func call[T any](ctx context.Context, b *breaker, fn func(context.Context) (T, error)) (T, error) {
	start := time.Now()
	v, err := bounded(ctx, fn)
	failure := err
	if errors.Is(err, locker.ErrHeld) {
		failure = nil
	}
	if failure != nil && errors.Is(ctx.Err(), context.Canceled) {
		return v, err // a caller who left says nothing of the backend
	}
	took, allowed := time.Since(start), b.a.cfg.BackendTimeout
	deadline, hasDeadline := ctx.Deadline()
	switch {
	case failure == nil && took > allowed:
		// That is in time for a login, and no sign that requests can wait again.
	case failure != nil && hasDeadline && took >= deadline.Sub(start) && deadline.Sub(start) < allowed/2:
		// The backend was not given a fair share of the time.
	default:
		b.record(failure)
	}
	b.a.emit(ctx, Event{Kind: EventBackendCall, Backend: b.backend, Duration: took, Err: failure})
	return v, err
}

// bounded runs code of somebody else's, and returns when ctx ends even if that
// code ignores it. A panic becomes an error.
func bounded[T any](ctx context.Context, fn func(context.Context) (T, error)) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	done := make(chan outcome, 1)
	go func() {
		o := outcome{err: errors.New("its goroutine exited")}
		defer func() {
			if p := recover(); p != nil {
				o.err = fmt.Errorf("panic: %v", p)
			}
			done <- o
		}()
		o.value, o.err = fn(ctx)
	}()
	select {
	case o := <-done:
		return o.value, o.err
	case <-ctx.Done():
		var none T
		return none, ctx.Err()
	}
}

func (a *Authenticator) tryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	return call(ctx, a.lock, func(ctx context.Context) (locker.Lock, error) {
		return a.cfg.Locker.TryLock(ctx, key, ttl)
	})
}

// unlock frees a lock. If that fails, its TTL does.
func (a *Authenticator) unlock(ctx context.Context, lock locker.Lock) {
	_, _ = call(ctx, a.lock, func(ctx context.Context) (struct{}, error) { return struct{}{}, lock.Unlock(ctx) })
}
