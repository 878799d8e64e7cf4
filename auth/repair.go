package auth

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/slideauth/slideauth/auth/internal/revoked"
	"github.com/slideauth/slideauth/session"
)

const repairWriters = 8

// A repair gives a store back the revocations that it has lost: those that this
// instance knows, and that a load of everything did not bring.
type repair struct {
	loading atomic.Bool
	wake    chan struct{}
}

func (f *feed) beginLoad() {
	f.repair.loading.Store(true)
	f.a.revoked.Doubt()
}

func (f *feed) endLoad() {
	if f.repair.loading.Swap(false) {
		select {
		case f.repair.wake <- struct{}{}:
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
		for lost := range slices.Chunk(f.a.revoked.Doubted(first+shard, f.a.cfg.Now()), repairWriters) {
			if f.repair.loading.Load() {
				return true
			}
			warn()
			if !f.restore(lost) {
				// The other shards still get their turn, in case only part of the store is down.
				done = false
				break
			}
		}
	}
	return done
}

// restore reports whether the store took all the revocations. The others stay in doubt.
func (f *feed) restore(lost []session.Revocation) bool {
	a := f.a
	ctx, cancel := a.storeContext(a.life)
	defer cancel()
	var writers sync.WaitGroup
	var failed atomic.Bool
	for _, r := range lost {
		writers.Go(func() {
			// Not through the breaker: a flood of these says little of how requests fare.
			_, err := bounded(ctx, func(ctx context.Context) (session.Revocation, error) {
				return a.cfg.Store.Revoke(ctx, r, a.keepUntil(r.Until, a.cfg.Now()))
			})
			if err != nil {
				failed.Store(true)
				return
			}
			a.revoked.Confirm(r)
		})
	}
	writers.Wait()
	return !failed.Load()
}
