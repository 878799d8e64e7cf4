package auth

import (
	"context"
	"hash/maphash"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

const (
	reportQueue   = 4096
	reportWorkers = 4
	// The table of reported tokens has room for two million, in 8 MiB.
	reportedBuckets = 1 << 18
	reportedWays    = 8
	// One use in busyOneIn copies a token's fingerprint to the table of busy tokens.
	busySlots = 1 << 13
	busyOneIn = 32
)

// A reporter tells the store, in the background, that a token has been used for
// the first time, which retires the tokens before it. A report that is lost
// only delays that, and one that is repeated changes nothing.
type reporter struct {
	a     *Authenticator
	queue chan session.Record
	seed  maphash.Seed
	// reported holds a fingerprint of each token that was queued. A full bucket
	// forgets one at random.
	reported *[reportedBuckets][reportedWays]atomic.Uint32
	// busy repeats some of them, in few enough bytes to stay in the processor's cache.
	busy [busySlots]atomic.Uint64
}

func (a *Authenticator) newReporter() *reporter {
	r := &reporter{
		a:        a,
		queue:    make(chan session.Record, reportQueue),
		seed:     maphash.MakeSeed(),
		reported: new([reportedBuckets][reportedWays]atomic.Uint32),
	}
	for range reportWorkers {
		a.background.Go(r.work)
	}
	return r
}

// saw queues a report unless this token has had one. It never blocks.
func (r *reporter) saw(ctx context.Context, c *token.Claims, now time.Time) {
	hash := r.hash(c.SessionID, c.Generation)
	busy := &r.busy[hash%busySlots]
	if busy.Load() == hash {
		return
	}
	bucket, mark := r.locate(hash)
	var slot *atomic.Uint32
	for i := range bucket {
		if held := bucket[i].Load(); held == mark {
			if rand.IntN(busyOneIn) == 0 {
				if busy.Store(hash); bucket[i].Load() != mark { // forgotten meanwhile
					busy.Store(0)
				}
			}
			return
		} else if held == 0 && slot == nil {
			slot = &bucket[i]
		}
	}
	if slot == nil {
		slot = &bucket[rand.IntN(reportedWays)]
	}
	if !r.a.store.up() || slot.Swap(mark) == mark {
		return
	}
	select {
	case r.queue <- recordOf(c, now):
	default:
		r.forget(c.SessionID, c.Generation)
		r.a.emitFor(ctx, EventReportDropped, c, nil)
	}
}

func (r *reporter) work() {
	for {
		select {
		case <-r.a.life.Done():
			return
		case record := <-r.queue:
			if !r.a.store.up() || r.send(record) != nil {
				r.forget(record.ID, record.Generation)
			}
		}
	}
}

func (r *reporter) send(record session.Record) error {
	ctx, cancel := r.a.storeContext(r.a.life)
	defer cancel()
	_, err := r.a.raise(ctx, record, record.SeenAt)
	return err
}

// forget makes the token's next use report it again.
func (r *reporter) forget(id string, generation int64) {
	hash := r.hash(id, generation)
	bucket, mark := r.locate(hash)
	for i := range bucket {
		bucket[i].CompareAndSwap(mark, 0)
	}
	r.busy[hash%busySlots].CompareAndSwap(hash, 0)
}

func (r *reporter) hash(id string, generation int64) uint64 {
	return maphash.String(r.seed, id) + uint64(generation)*0x9e3779b97f4a7c15
}

// locate returns a token's bucket and its fingerprint, which is never zero.
func (r *reporter) locate(hash uint64) (*[reportedWays]atomic.Uint32, uint32) {
	return &r.reported[hash%reportedBuckets], uint32(hash>>32) | 1
}
