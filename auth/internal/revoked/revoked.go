// Package revoked holds an instance's live revocations, in a form that most
// requests can consult without a lock and that fits a million in 100 MB.
package revoked

import (
	"hash/maphash"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

// Shards is how many steps a whole sweep takes.
const Shards = 64

// A Set only ever gains knowledge: revocations merge, and leave by expiring.
type Set struct {
	seed      maphash.Seed
	shards    [Shards]shard
	nextSweep atomic.Uint32
	wideMarks atomic.Bool
}

// NewSet returns an empty Set.
func NewSet() *Set { return &Set{seed: maphash.MakeSeed()} }

const mix = 0x9e3779b97f4a7c15

func (s *Set) name(subjectHash uint64, subject, id string) name {
	if id == "" {
		return name{subject, id, subjectHash}
	}
	return name{subject, id, s.sessionHash(subjectHash, id)}
}

func (s *Set) sessionHash(subjectHash uint64, id string) uint64 {
	return subjectHash*mix + maphash.String(s.seed, id)
}

func (s *Set) mayHave(hash uint64) bool { return s.shards[hash%Shards].mayHave(hash) }

func (s *Set) hashStored(subject, id []byte) uint64 {
	if len(id) == 0 {
		return maphash.Bytes(s.seed, subject)
	}
	return maphash.Bytes(s.seed, subject)*mix + maphash.Bytes(s.seed, id)
}

func (s *Set) hash(subject string) uint64 { return maphash.String(s.seed, subject) }

// get returns the zero entry if there is none.
func (s *Set) get(n name) entry {
	if sh := &s.shards[n.hash%Shards]; n.isClaims() || sh.mayHave(n.hash) {
		return sh.get(n)
	}
	return entry{}
}

// Add merges r into the set, and reports whether that told it anything new. What is
// new is unheard until Confirm is given it.
func (s *Set) Add(r session.Revocation) bool { return s.add(r, false) }

// Confirm is Add for a revocation that the feed brought, which shows that the
// store still has it.
func (s *Set) Confirm(r session.Revocation) bool { return s.add(r, true) }

func (s *Set) add(r session.Revocation, confirm bool) (news bool) {
	id, e := decode(r)
	var family Kind
	if IsMark(id) {
		family = Kind(id).Family()
	}
	if family == Others || family == Everybody {
		s.wideMarks.Store(true)
	}
	news = s.merge(r.Subject, id, e, confirm)
	if family == Others { // second, so that no request finds the rule without its exception
		s.merge(r.Subject, string(Others), e, confirm)
	}
	return news
}

func (s *Set) merge(subject, id string, e entry, confirm bool) (news bool) {
	n := s.name(s.hash(subject), subject, id)
	sh := &s.shards[n.hash%Shards]
	sh.mu.Lock()
	defer sh.mu.Unlock()
	it := sh.find(n)
	if it == nil {
		it = sh.insert(n, s.hashStored)
	}
	merged := entry{until: max(it.until, e.until), value: max(it.value, e.value)}
	news, it.entry = merged != it.entry, merged
	if it.claims {
		sh.raiseCeiling(n, it.value, s.hashStored)
	}
	if confirm && merged == e {
		it.doubted, it.unheard = false, false
	} else if news && !confirm {
		it.unheard = true
	}
	return news
}

// Covers reports whether a revocation that is live at now, in Unix
// milliseconds, has ended the token's session.
func (s *Set) Covers(c *token.Claims, now int64) bool {
	hash := s.hash(c.Subject)
	if !s.mayHave(hash) && !s.mayHave(s.sessionHash(hash, c.SessionID)) {
		return false // as for most requests, which so build no names
	}
	if e := s.get(s.name(hash, c.Subject, "")); now < e.until && EpochOf(c) < e.value {
		return true
	}
	return c.SessionID != "" && now < s.get(s.name(hash, c.Subject, c.SessionID)).until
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
func (s *Set) Epoch(subject string) int64 { return s.get(s.name(s.hash(subject), subject, "")).value }

// Mark returns the value of a mark that is live at now, or 0.
func (s *Set) Mark(kind Kind, subject string, now int64) int64 {
	if e := s.get(s.name(s.hash(subject), subject, string(kind))); now < e.until {
		return e.value
	}
	return 0
}

// HasWideMarks reports whether the set has ever held an Others or an Everybody.
func (s *Set) HasWideMarks() bool { return s.wideMarks.Load() }

// Len returns the number of revocations held.
func (s *Set) Len() int {
	n := 0
	for i := range s.shards {
		sh := &s.shards[i]
		sh.mu.RLock()
		n += len(sh.items)
		sh.mu.RUnlock()
	}
	return n
}

// SweepStep frees the expired revocations of the next shard.
func (s *Set) SweepStep(now time.Time) {
	sh := &s.shards[s.nextSweep.Add(1)%Shards]
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.dropLapsed(now.UnixMilli(), s.hashStored)
}

// Doubt notes that a load of everything begins. Each revocation is in doubt
// until Confirm is given it again.
func (s *Set) Doubt() {
	for i := range s.shards {
		sh := &s.shards[i]
		sh.mu.Lock()
		for j := range sh.items {
			sh.items[j].doubted = true
		}
		sh.mu.Unlock()
	}
}

// DoubtIfUnheard puts r in doubt, and reports true, if the feed has not brought it.
func (s *Set) DoubtIfUnheard(r session.Revocation) bool {
	id, _ := decode(r)
	n := s.name(s.hash(r.Subject), r.Subject, id)
	sh := &s.shards[n.hash%Shards]
	sh.mu.Lock()
	defer sh.mu.Unlock()
	it := sh.find(n)
	if it == nil || !it.unheard {
		return false
	}
	it.doubted = true
	return true
}

// Doubted returns the live revocations of one shard that are in doubt, each in a
// form that any number of instances may store again.
func (s *Set) Doubted(shard int, now time.Time) (lost []session.Revocation) {
	sh := &s.shards[shard%Shards]
	sh.mu.RLock()
	defer sh.mu.RUnlock()
	for _, it := range sh.items {
		// The highest Others follows from those of the sessions, and is never stored.
		if id := sh.text[it.split:it.end]; it.doubted && it.until > now.UnixMilli() && string(id) != string(Others) {
			lost = append(lost, encode(string(sh.text[it.start:it.split]), string(id), it.entry))
		}
	}
	return lost
}
