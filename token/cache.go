package token

import (
	"hash/maphash"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	// cacheWays is how many tokens share a bucket.
	cacheWays = 16
	// bucketBytes is the size of an empty bucket, and bucketBudget what it may
	// hold: 16 tokens of the usual size, or the one largest.
	bucketBytes  = 256
	bucketBudget = 24 << 10
	// admitOneIn is how seldom a full bucket takes a newcomer. Among more tokens than
	// fit, most would be evicted before their next use; a busy one soon gets in.
	admitOneIn = 32
	// hashedTail is how much of a token picks its place: the shortest signature.
	hashedTail = 43
)

// entryBytes is the size of an entry without its strings.
var entryBytes = int(reflect.TypeFor[entry]().Size())

// A cache remembers the claims of verified tokens. Readers take no lock and
// write no shared memory, so they scale with the cores. Each bucket keeps to
// its own share of the bytes, and evicts at random when it is full.
//
// Tokens are compared in full, and only after the secretly seeded hashes of their
// signatures match: a collision cannot pass a forgery, and timing reveals no signature.
type cache struct {
	seed    maphash.Seed
	budget  int // for each bucket
	buckets []bucket
}

type bucket struct {
	tags    [cacheWays]atomic.Uint32 // part of each entry's hash, to spare following the pointers
	taken   atomic.Int32             // used, or the whole budget if no slot is free
	entries [cacheWays]atomic.Pointer[entry]

	mu    sync.Mutex // for writers
	used  int
	sizes [cacheWays]uint16
}

type entry struct {
	hash   uint64
	raw    string
	claims Claims
}

func newCache(bytes int) *cache {
	n := max(1, bytes/bucketBudget)
	return &cache{seed: maphash.MakeSeed(), budget: bytes/n - bucketBytes, buckets: make([]bucket, n)}
}

func (c *cache) bucket(hash uint64) *bucket { return &c.buckets[(hash>>32)*uint64(len(c.buckets))>>32] }

// get returns the claims of raw, which the caller must not change, or nil. The
// hash is for admits and put.
func (c *cache) get(raw string) (*Claims, uint64) {
	if c == nil {
		return nil, 0
	}
	hash := maphash.String(c.seed, raw[max(0, len(raw)-hashedTail):])
	b := c.bucket(hash)
	for i := range b.tags {
		if b.tags[i].Load() != uint32(hash) {
			continue
		}
		if e := b.entries[i].Load(); e != nil && e.hash == hash && e.raw == raw {
			return &e.claims, hash
		}
	}
	return nil, hash
}

// sizeOf bounds the memory that a token takes. The claims point into the decoded
// payload, at most three quarters of raw, and may hold copies of its parts. An
// eighth covers the allocator's rounding.
func sizeOf(raw string) int {
	size := len(raw)*5/2 + entryBytes
	return size + size/8
}

// admits reports whether to put raw, should it prove good: always if there is
// room, and now and then if there is none.
func (c *cache) admits(hash uint64, raw string) bool {
	if c == nil || sizeOf(raw) > c.budget {
		return false
	}
	return int(c.bucket(hash).taken.Load())+sizeOf(raw) <= c.budget || rand.IntN(admitOneIn) == 0
}

// put keeps e, whose raw must be a copy.
func (c *cache) put(e *entry) {
	b, size := c.bucket(e.hash), sizeOf(e.raw)
	b.mu.Lock()
	defer b.mu.Unlock()
	slot := b.slotFor(uint32(e.hash))
	b.evict(slot)
	for i := slot + 1; b.used+size > c.budget; i++ {
		b.evict(i % cacheWays)
	}
	b.used += size
	b.sizes[slot] = uint16(size)
	b.entries[slot].Store(e)
	b.tags[slot].Store(uint32(e.hash))
	if slices.Contains(b.sizes[:], 0) {
		b.taken.Store(int32(b.used))
	} else {
		b.taken.Store(int32(c.budget))
	}
}

// slotFor prefers the token's earlier entry, then the free slot that get reaches first, then any.
func (b *bucket) slotFor(tag uint32) int {
	slot := rand.IntN(cacheWays)
	for i := cacheWays - 1; i >= 0; i-- {
		if b.tags[i].Load() == tag {
			return i
		}
		if b.sizes[i] == 0 {
			slot = i
		}
	}
	return slot
}

func (b *bucket) evict(i int) {
	b.used -= int(b.sizes[i])
	b.sizes[i] = 0
	b.entries[i].Store(nil)
}
