package token

import (
	"hash/maphash"
	"math/rand/v2"
	"strings"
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
	// entryBytes is the size of an entry without its strings.
	entryBytes = 224
)

// A cache remembers the claims of verified tokens. Readers take no lock and
// write no shared memory, so they scale with the cores. Each bucket keeps to
// its own share of the bytes, and evicts at random when it is full.
//
// Tokens are compared in full, and only after their secretly seeded hashes
// match: a collision cannot pass a forgery, and timing reveals no cached token.
type cache struct {
	seed    maphash.Seed
	budget  int // for each bucket
	buckets []bucket
}

type bucket struct {
	tags    [cacheWays]atomic.Uint32 // part of each entry's hash, to spare following the pointers
	entries [cacheWays]atomic.Pointer[entry]

	mu    sync.Mutex // for writers
	used  int
	sizes [cacheWays]uint16
}

type entry struct {
	hash   uint64
	raw    string
	keys   *keySet // the set that verified it; under any other it is a miss
	claims Claims
}

func newCache(bytes int) *cache {
	n := max(1, bytes/bucketBudget)
	return &cache{seed: maphash.MakeSeed(), budget: bytes/n - bucketBytes, buckets: make([]bucket, n)}
}

func (c *cache) bucket(hash uint64) *bucket { return &c.buckets[(hash>>32)*uint64(len(c.buckets))>>32] }

// get returns the claims of raw, which the caller must not change, or nil. The
// hash is for put.
func (c *cache) get(raw string, keys *keySet) (*Claims, uint64) {
	if c == nil {
		return nil, 0
	}
	hash := maphash.String(c.seed, raw)
	b := c.bucket(hash)
	for i := range b.tags {
		if b.tags[i].Load() != uint32(hash) {
			continue
		}
		if e := b.entries[i].Load(); e != nil && e.hash == hash && e.keys == keys && e.raw == raw {
			return &e.claims, hash
		}
	}
	return nil, hash
}

func (c *cache) put(hash uint64, raw string, keys *keySet, claims *Claims) {
	if c == nil {
		return
	}
	// The claims point into the decoded payload, which is shorter than raw,
	// and may hold copies of parts of it. An eighth covers the allocator's rounding.
	size := 2*len(raw) + len(claims.Subject) + len(claims.SessionID) + len(claims.Custom.members) + len(claims.inherited)
	size += size/8 + entryBytes
	if size > c.budget {
		return
	}
	e := &entry{hash: hash, raw: strings.Clone(raw), keys: keys, claims: *claims}

	b := c.bucket(hash)
	b.mu.Lock()
	defer b.mu.Unlock()
	slot := b.slotFor(uint32(hash))
	b.evict(slot)
	for i := slot + 1; b.used+size > c.budget; i++ {
		b.evict(i % cacheWays)
	}
	b.used += size
	b.sizes[slot] = uint16(size)
	b.entries[slot].Store(e)
	b.tags[slot].Store(uint32(hash))
}

// slotFor prefers the token's earlier entry, then a free slot, then any.
func (b *bucket) slotFor(tag uint32) int {
	slot := rand.IntN(cacheWays)
	for i := range b.tags {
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
