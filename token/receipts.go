package token

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	mathrand "math/rand/v2"
	"sync"
	"sync/atomic"
)

const (
	receiptWays        = 8
	receiptBucketBytes = receiptWays * 16
)

// A receipt says that one key has verified one token. It is 128 bits of a
// SHA-256 digest of both, under a secret salt, so nobody can search for a token
// that has another's receipt. The zero value is no receipt.
type receipt [2]uint64

// receipts spare the public-key operation for tokens whose claims the cache has
// no room for. The claims are read afresh, and a receipt is looked for only under
// the keys of the moment. An HMAC costs no more than a receipt, and gets none.
//
// Nobody takes a lock. A slot that is read or written halfway holds parts of two
// receipts, which no token matches.
type receipts struct {
	salt    [16]byte
	buckets func() [][receiptWays][2]atomic.Uint64 // allocated at the first use
}

// newReceipts returns nil if the bytes are too few.
func newReceipts(bytes int) *receipts {
	n := bytes / receiptBucketBytes
	if n == 0 {
		return nil
	}
	r := &receipts{buckets: sync.OnceValue(func() [][receiptWays][2]atomic.Uint64 {
		return make([][receiptWays][2]atomic.Uint64, n)
	})}
	_, _ = rand.Read(r.salt[:]) // it never fails
	return r
}

// verify is k.verify unless there is a receipt. After a real check it returns
// the receipt to keep.
func (r *receipts) verify(k *Key, signed string, signature []byte, s *scratch) (fresh receipt, ok bool) {
	if r != nil && k.public != nil {
		if fresh = r.receiptFor(k, signed, signature, s); r.has(fresh) {
			return receipt{}, true
		}
	}
	return fresh, k.verify(signed, signature, s)
}

// receiptFor hashes a text that can be read in only one way: the key's parts have
// no dot, and the signed text has its length before it.
func (r *receipts) receiptFor(k *Key, signed string, signature []byte, s *scratch) receipt {
	text := append(append(s.text[:0], r.salt[:]...), k.digest...)
	text = append(append(text, k.Algorithm()...), '.')
	text = binary.BigEndian.AppendUint32(text, uint32(len(signed)))
	s.text = append(append(text, signed...), signature...)
	sum := sha256.Sum256(s.text)
	return receipt{binary.LittleEndian.Uint64(sum[:]), binary.LittleEndian.Uint64(sum[8:]) | 1}
}

func (r *receipts) bucket(of receipt) *[receiptWays][2]atomic.Uint64 {
	buckets := r.buckets()
	return &buckets[of[0]%uint64(len(buckets))]
}

func (r *receipts) has(wanted receipt) bool {
	b := r.bucket(wanted)
	for i := range b {
		if b[i][0].Load() == wanted[0] && b[i][1].Load() == wanted[1] {
			return true
		}
	}
	return false
}

// keep takes the first free slot, or any.
func (r *receipts) keep(fresh receipt) {
	if fresh == (receipt{}) {
		return
	}
	b := r.bucket(fresh)
	slot := &b[mathrand.IntN(receiptWays)]
	for i := range b {
		if b[i][1].Load() == 0 {
			slot = &b[i]
			break
		}
	}
	slot[0].Store(fresh[0])
	slot[1].Store(fresh[1])
}
