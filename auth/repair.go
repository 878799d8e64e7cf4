package auth

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/auth/internal/revoked"
	"github.com/slideauth/slideauth/session"
)

// echoWait is ample for a feed that is up to date to bring a revocation.
const echoWait = 3 * time.Second

// A repair gives a store back the revocations that it has lost: those that this
// instance knows, and that a load of everything did not bring. A store that loses
// a write before the feed has seen it causes no load, so we also expect our own back.
type repair struct {
	loading atomic.Bool
	wake    chan struct{}

	mu       sync.Mutex
	expected []ownWrite // oldest first
}

type ownWrite struct {
	session.Revocation
	at time.Time
}

func (p *repair) expect(r session.Revocation) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.expected = append(p.expected, ownWrite{r, time.Now()})
}

func (f *feed) beginLoad() {
	f.repair.loading.Store(true)
	f.a.revoked.Doubt()
}

// lookForLosses runs whenever the feed is up to date.
func (f *feed) lookForLosses() {
	p := &f.repair
	suspect := p.loading.Swap(false)
	p.mu.Lock()
	defer p.mu.Unlock()
	for ; len(p.expected) > 0 && time.Since(p.expected[0].at) > echoWait; p.expected = p.expected[1:] {
		suspect = f.a.revoked.DoubtIfUnheard(p.expected[0].Revocation) || suspect
	}
	if suspect {
		select {
		case p.wake <- struct{}{}:
		default:
		}
	}
}

func (f *feed) writeBack() {
	for {
		select {
		case <-f.a.life.Done():
			return
		case <-f.repair.wake:
		}
		warn := sync.OnceFunc(func() {
			f.a.cfg.Logger.Warn("slideauth: the store has lost revocations; this instance is writing back those that it knows")
		})
		for !f.writeBackOnce(warn) {
			if !f.a.sleep(feedRetryMax) {
				return
			}
		}
	}
}

// writeBackOnce reports whether nothing is left to do until the next load.
func (f *feed) writeBackOnce(warn func()) (done bool) {
	done = true
	// Each instance starts somewhere else, and the feed brings it what the others wrote.
	first := rand.IntN(revoked.Shards)
	for shard := range revoked.Shards {
		lost := f.a.revoked.Doubted(first+shard, f.a.cfg.Now())
		if f.repair.loading.Load() {
			return true
		}
		if len(lost) > 0 {
			warn()
		}
		// The other shards still get their turn, in case only part of the store is down.
		done = inParallel(lost, f.restore) == nil && done
	}
	return done
}

func (f *feed) restore(r session.Revocation) error {
	a := f.a
	ctx, cancel := a.storeContext(a.life)
	defer cancel()
	// Not through the breaker: a flood of these says little of how requests fare.
	_, err := bounded(ctx, func(ctx context.Context) (session.Revocation, error) {
		return a.cfg.Store.Revoke(ctx, r, a.keepUntil(r.Until, a.cfg.Now()))
	})
	if err == nil {
		a.revoked.Confirm(r)
	}
	return err
}
