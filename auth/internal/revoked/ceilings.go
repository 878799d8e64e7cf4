package revoked

import (
	"math/bits"
	"sync/atomic"
)

// ceilings are to Claims marks what the filter is to other entries. A marked user goes on
// sending requests, so that a bit would not do: one word, read without a lock, says how
// high their mark is at most. It holds the mark above a tag of the name's hash, in a table
// that is under half full. Names may share a word, which then holds the higher mark.
type ceilings []atomic.Uint64

const (
	tagBits = 16
	// highestCeiling is later than any time that a token can name.
	highestCeiling = 1<<(64-tagBits) - 1
)

func tagOf(hash uint64) uint16 { return uint16(hash >> 16) }

// find returns the name's word or a free one, and what that holds.
func (c ceilings) find(hash uint64) (word *atomic.Uint64, held uint64) {
	for slot := hash >> 32; ; slot++ {
		word = &c[slot&uint64(len(c)-1)]
		if held = word.Load(); held == 0 || uint16(held) == tagOf(hash) {
			return word, held
		}
	}
}

func (c ceilings) raise(hash uint64, mark int64) {
	word, held := c.find(hash)
	word.Store(max(held, uint64(min(max(mark, 1), highestCeiling))<<tagBits|uint64(tagOf(hash))))
}

// raiseCeiling is for a Claims mark that has just been merged.
func (sh *shard) raiseCeiling(n name, mark int64, hash hasher) {
	if c := sh.ceilings.Load(); c != nil && 2*sh.claimsMarks <= len(*c) {
		c.raise(n.hash, mark)
	} else {
		sh.rebuildCeilings(hash)
	}
}

func (sh *shard) rebuildCeilings(hash hasher) {
	c := make(ceilings, 2<<bits.Len(uint(sh.claimsMarks)))
	for i := range sh.items {
		if it := &sh.items[i]; it.claims {
			c.raise(sh.hashOf(it, hash), it.value)
		}
	}
	sh.ceilings.Store(&c)
}

// ClaimsCeiling returns a value that the subject's Claims mark does not exceed.
func (s *Set) ClaimsCeiling(subject string) int64 {
	hash := s.sessionHash(s.hash(subject), string(Claims))
	c := s.shards[hash%Shards].ceilings.Load()
	if c == nil {
		return 0
	}
	_, held := c.find(hash)
	return int64(held >> tagBits)
}
