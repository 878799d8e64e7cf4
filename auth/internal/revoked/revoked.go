// Package revoked holds an instance's live revocations, in a form that every
// request can consult without a lock and that fits a million in 100 MB.
package revoked

import (
	"hash/maphash"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

const (
	// Shards is how many steps a whole sweep takes.
	Shards      = 64
	filterSlots = 1 << 18
)

// A Set only ever gains knowledge: revocations merge, and leave by expiring.
type Set struct {
	seeds [2]maphash.Seed
	// filter counts the entries by a part of their hash. Most requests find a
	// zero there, and touch no lock.
	filter    [filterSlots]atomic.Uint32
	shards    [Shards]shard
	nextSweep atomic.Uint32
}

// A key is 128 bits of secretly seeded hash of a subject, or of a subject and a
// session id. It is smaller than the strings, and nothing for the collector to follow.
type key [2]uint64

type entry struct {
	until int64 // Unix milliseconds
	epoch int64
}

type shard struct {
	mu      sync.RWMutex
	entries map[key]entry
	peak    int
}

// NewSet returns an empty Set.
func NewSet() *Set {
	return &Set{seeds: [2]maphash.Seed{maphash.MakeSeed(), maphash.MakeSeed()}}
}

func (s *Set) hash(half int, subject, id string) uint64 {
	return withSession(maphash.String(s.seeds[half], subject), s.seeds[half], id)
}

func withSession(subjectHash uint64, seed maphash.Seed, id string) uint64 {
	if id == "" {
		return subjectHash
	}
	return subjectHash*0x9e3779b97f4a7c15 + maphash.String(seed, id)
}

func (s *Set) shard(k key) *shard { return &s.shards[k[1]%Shards] }

// Add merges r into the set.
func (s *Set) Add(r session.Revocation) {
	k := key{s.hash(0, r.Subject, r.SessionID), s.hash(1, r.Subject, r.SessionID)}
	sh := s.shard(k)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	old, known := sh.entries[k]
	if !known {
		s.filter[k[0]%filterSlots].Add(1)
	}
	if sh.entries == nil {
		sh.entries = map[key]entry{}
	}
	sh.entries[k] = entry{until: max(old.until, r.Until.UnixMilli()), epoch: max(old.epoch, r.Epoch)}
}

// find returns the zero entry if there is none.
func (s *Set) find(firstHash uint64, subject, id string) entry {
	if s.filter[firstHash%filterSlots].Load() == 0 {
		return entry{}
	}
	k := key{firstHash, s.hash(1, subject, id)}
	sh := s.shard(k)
	sh.mu.RLock()
	defer sh.mu.RUnlock()
	return sh.entries[k]
}

// Covers reports whether a revocation that is live at now, in Unix
// milliseconds, has ended the token's session.
func (s *Set) Covers(c *token.Claims, now int64) bool {
	subjectHash := maphash.String(s.seeds[0], c.Subject)
	if e := s.find(subjectHash, c.Subject, ""); now < e.until && EpochOf(c) < e.epoch {
		return true
	}
	return c.SessionID != "" && now < s.find(withSession(subjectHash, s.seeds[0], c.SessionID), c.Subject, c.SessionID).until
}

// EpochOf returns what a logout everywhere must exceed to cover a token.
// Another issuer's has only its issue time to compare: an epoch is the time of
// its logout, and a missing issue time is long ago.
func EpochOf(c *token.Claims) int64 {
	if c.Epoch == 0 {
		return c.IssuedAt.UnixMilli()
	}
	return c.Epoch
}

// Epoch returns the subject's highest known epoch, or 0.
func (s *Set) Epoch(subject string) int64 { return s.find(s.hash(0, subject, ""), subject, "").epoch }

// Len returns the number of revocations held.
func (s *Set) Len() int {
	n := 0
	for i := range s.shards {
		sh := &s.shards[i]
		sh.mu.RLock()
		n += len(sh.entries)
		sh.mu.RUnlock()
	}
	return n
}

// SweepStep frees the expired revocations of the next shard.
func (s *Set) SweepStep(now time.Time) {
	sh, ms := &s.shards[s.nextSweep.Add(1)%Shards], now.UnixMilli()
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.peak = max(sh.peak, len(sh.entries))
	for k, e := range sh.entries {
		if e.until <= ms {
			delete(sh.entries, k)
			s.filter[k[0]%filterSlots].Add(^uint32(0))
		}
	}
	if len(sh.entries) < sh.peak/2 { // a map does not shrink by itself
		smaller := make(map[key]entry, len(sh.entries))
		for k, e := range sh.entries {
			smaller[k] = e
		}
		sh.entries, sh.peak = smaller, len(smaller)
	}
}
