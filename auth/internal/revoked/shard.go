package revoked

import (
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
)

// filterWords gives all the shards together a filter of 1 MiB.
const filterWords = 1 << 11

// A name identifies an entry. Its hash picks the shard with its lowest bits,
// the filter's bit with the next, and the index's slot with the upper half.
type name struct {
	subject, id string
	hash        uint64
}

func (n name) isClaims() bool { return n.id == string(Claims) }

type entry struct {
	until int64 // Unix milliseconds
	value int64 // an epoch, or a mark's value
}

// A shard is a hash table with no pointers in it, so that the collector has
// nothing to follow. Entries leave only when the whole shard is rebuilt.
type shard struct {
	// filter has a bit set for each name but a Claims mark's. Most requests find a zero there, and
	// touch no lock.
	filter [filterWords]atomic.Uint64
	// inUse has a bit set for each word of filter that is not zero. It is small enough
	// to stay in the processor's cache, and answers most requests by itself.
	inUse [filterWords / 64]atomic.Uint64
	// ceilings is nil until the shard has had a Claims mark.
	ceilings atomic.Pointer[ceilings]

	mu          sync.RWMutex
	claimsMarks int // how many of the items are
	items       []item
	text        []byte   // each item's subject and then its id
	index       []uint32 // open addressing; one more than a position in items, or 0
}

type item struct {
	entry
	start, split, end uint32 // in text
	// The feed has never brought an unheard entry, and should have brought a doubted one.
	unheard, doubted bool
	claims           bool // it is a Claims mark
}

func filterBit(hash uint64) (word, bit uint64) {
	hash /= Shards
	return hash / 64 % filterWords, 1 << (hash % 64)
}

func (sh *shard) mayHave(hash uint64) bool {
	word, bit := filterBit(hash)
	return sh.inUse[word/64].Load()&(1<<(word%64)) != 0 && sh.filter[word].Load()&bit != 0
}

// get returns the zero entry if there is none.
func (sh *shard) get(n name) entry {
	sh.mu.RLock()
	defer sh.mu.RUnlock()
	if it := sh.find(n); it != nil {
		return it.entry
	}
	return entry{}
}

func (sh *shard) find(n name) *item {
	if len(sh.index) == 0 {
		return nil
	}
	for slot := n.hash >> 32; ; slot++ {
		position := sh.index[slot&uint64(len(sh.index)-1)]
		if position == 0 {
			return nil
		}
		it := &sh.items[position-1]
		if string(sh.text[it.start:it.split]) == n.subject && string(sh.text[it.split:it.end]) == n.id {
			return it
		}
	}
}

// A hasher hashes a stored name as the Set does a requested one.
type hasher func(subject, id []byte) uint64

func (sh *shard) hashOf(it *item, hash hasher) uint64 {
	return hash(sh.text[it.start:it.split], sh.text[it.split:it.end])
}

// insert adds a name that find did not have.
func (sh *shard) insert(n name, hash hasher) *item {
	if 2*len(sh.items) >= len(sh.index) {
		sh.reindex(hash)
	}
	start := uint32(len(sh.text))
	sh.text = append(append(sh.text, n.subject...), n.id...)
	sh.items = append(sh.items, item{start: start, split: start + uint32(len(n.subject)), end: uint32(len(sh.text)), claims: n.isClaims()})
	sh.place(n.hash, len(sh.items)-1)
	if n.isClaims() {
		sh.claimsMarks++
	} else {
		word, bit := filterBit(n.hash)
		sh.filter[word].Or(bit)
		sh.inUse[word/64].Or(1 << (word % 64))
	}
	return &sh.items[len(sh.items)-1]
}

func (sh *shard) place(hash uint64, position int) {
	mask, slot := uint64(len(sh.index)-1), hash>>32
	for sh.index[slot&mask] != 0 {
		slot++
	}
	sh.index[slot&mask] = uint32(position + 1)
}

// reindex sizes the index to stay under half full, and clears the filter of the
// names that have left. A reader never sees a present name's bit clear.
func (sh *shard) reindex(hash hasher) {
	sh.index = make([]uint32, 2<<bits.Len(uint(len(sh.items))))
	var filter [filterWords]uint64
	var inUse [filterWords / 64]uint64
	for i := range sh.items {
		h := sh.hashOf(&sh.items[i], hash)
		if sh.place(h, i); sh.items[i].claims {
			continue
		}
		word, bit := filterBit(h)
		filter[word] |= bit
		inUse[word/64] |= 1 << (word % 64)
	}
	for i, word := range filter {
		sh.filter[i].Store(word)
	}
	for i, word := range inUse {
		sh.inUse[i].Store(word)
	}
}

// dropLapsed frees the entries that have lapsed at now.
func (sh *shard) dropLapsed(now int64, hash hasher) {
	if !slices.ContainsFunc(sh.items, func(it item) bool { return it.until <= now }) {
		return
	}
	var items []item
	var text []byte
	for _, it := range sh.items {
		if it.until > now {
			moved := it.start - uint32(len(text))
			text = append(text, sh.text[it.start:it.end]...)
			it.start, it.split, it.end = it.start-moved, it.split-moved, it.end-moved
			items = append(items, it)
		} else if it.claims {
			sh.claimsMarks--
		}
	}
	sh.items, sh.text = items, text
	if sh.reindex(hash); sh.ceilings.Load() != nil {
		sh.rebuildCeilings(hash)
	}
}
