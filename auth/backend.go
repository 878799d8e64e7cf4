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

	mu       sync.Mutex
	failures int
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
			for a.sleep(probeInterval) && b.down.Load() {
				ctx, cancel := context.WithTimeout(a.life, a.cfg.BackendTimeout)
				probe(ctx)
				cancel()
			}
		}
	})
	return b
}

// The probes write, because a read-only backend is down too.

func (a *Authenticator) probeLock(ctx context.Context) {
	_, _ = a.tryLock(ctx, probeName+":"+rand.Text(), time.Second)
}

func (a *Authenticator) probeStore(ctx context.Context) {
	id := rand.Text() // in the subject too, so that one lost shard does not fail every probe
	_, _ = call(ctx, a.store, func(ctx context.Context) (session.State, error) {
		return a.cfg.Store.Raise(ctx, session.Record{Subject: probeName + ":" + id, ID: id}, time.Second)
	})
}

func (b *breaker) up() bool { return !b.down.Load() && b.a.life.Err() == nil }

func (b *breaker) record(err error) {
	b.mu.Lock()
	defer b.mu.Unlock() // held while announcing, so that the lines come in order
	if b.failures++; err == nil {
		b.failures = 0
	}
	down := b.failures >= failuresToTrip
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
	if err == nil || !errors.Is(ctx.Err(), context.Canceled) { // a caller who left says nothing of the backend
		b.record(failure)
		b.a.emit(ctx, Event{Kind: EventBackendCall, Backend: b.backend, Duration: time.Since(start), Err: failure})
	}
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
	if a.feedDown.Load() {
		h.Down = append(h.Down, BackendFeed)
	}
	h.FeedAge, h.Revocations = a.feedAge(a.cfg.Now()), a.revoked.Len()
	h.Ready = h.Ready && (a.cfg.MaxStaleness == 0 || h.FeedAge <= a.cfg.MaxStaleness)
	return h
}
