package token

import (
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/slideauth/slideauth/internal/compact"
)

// A keySet is the immutable set of keys that a Signer uses at one time.
type keySet struct {
	signing *Key   // nil if the Signer only verifies
	all     []*Key // the signing key first
	// typ is the type that a token must have, if any, and header that of the tokens signed.
	typ, header string
	// byHeader spares decoding the headers that we and most other libraries write.
	byHeader map[string]candidates
	// recent does the same for the last few others, such as another issuer's
	// with its own kid. A slot is picked by a hash, and replaced on a miss.
	recent [16]atomic.Pointer[recentHeader]
	seed   maphash.Seed
}

type recentHeader struct {
	encoded string
	candidates
}

// maxRecentHeader is the length of the longest header that is worth keeping.
const maxRecentHeader = 256

// candidates are the keys that may have signed a token, and the error to give
// if none did.
type candidates struct {
	keys []*Key
	err  error
}

var (
	errSignature = fmt.Errorf("%w: %w", ErrInvalid, compact.ErrSignature)
	errAlgorithm = fmt.Errorf("%w: %w", ErrInvalid, compact.ErrAlgorithm)
	errType      = invalid("its typ header is not the configured token_type")
)

func newKeySet(signing *Key, verifying []*Key, typ string) (*keySet, error) {
	ks := &keySet{signing: signing, typ: typ, byHeader: map[string]candidates{}, seed: maphash.MakeSeed()}
	if signing != nil {
		verifying = append([]*Key{signing}, verifying...)
	}
	for _, k := range verifying {
		if k == nil || k.method == nil {
			return nil, errors.New("a key is nil or was not made by NewKey")
		}
		if !slices.ContainsFunc(ks.all, k.same) {
			ks.all = append(ks.all, k)
		}
	}
	if len(ks.all) == 0 {
		return nil, errors.New("a signing key or a verifying key is required")
	}
	if signing != nil && !signing.CanSign() {
		return nil, errors.New("the signing key is a public key; signing needs the private one")
	}
	if signing != nil {
		ks.header = signing.headerOfType(typ)
	}
	for _, k := range ks.all {
		ks.byHeader[k.headerOfType(typ)] = ks.choose(compact.Header{Algorithm: k.Algorithm(), KeyID: k.id, Type: typ})
		for _, layout := range []string{`{"alg":%q,"typ":"JWT"}`, `{"typ":"JWT","alg":%q}`, `{"alg":%q}`} {
			header := compact.Encode(fmt.Appendf(nil, layout, k.Algorithm()))
			if _, done := ks.byHeader[header]; !done {
				ks.byHeader[header] = ks.choose(compact.Header{Algorithm: k.Algorithm()})
			}
		}
	}
	return ks, nil
}

func (k *Key) same(other *Key) bool { return k.header == other.header && k.digest == other.digest }

func (ks *keySet) equal(other *keySet) bool {
	return (ks.signing == nil) == (other.signing == nil) && slices.EqualFunc(ks.all, other.all, (*Key).same)
}

func (ks *keySet) find(encodedHeader string) candidates {
	if c, ok := ks.byHeader[encodedHeader]; ok {
		return c
	}
	if len(encodedHeader) > maxRecentHeader {
		return ks.decode(encodedHeader)
	}
	slot := &ks.recent[maphash.String(ks.seed, encodedHeader)%uint64(len(ks.recent))]
	r := slot.Load()
	if r == nil || r.encoded != encodedHeader {
		r = &recentHeader{strings.Clone(encodedHeader), ks.decode(encodedHeader)}
		slot.Store(r)
	}
	return r.candidates
}

func (ks *keySet) decode(encodedHeader string) candidates {
	h, err := compact.ParseHeader(encodedHeader)
	if err != nil {
		return candidates{err: fmt.Errorf("%w: %w", ErrInvalid, err)}
	}
	return ks.choose(h)
}

// choose never lets the header pick an algorithm: a key is tried only with its
// own. Another issuer has its own names for our keys, so an unknown kid is
// tried against all of them.
func (ks *keySet) choose(h compact.Header) candidates {
	if ks.typ != "" && mediaType(h.Type) != mediaType(ks.typ) {
		return candidates{nil, errType}
	}
	where := func(fits func(*Key) bool) (keys []*Key) {
		for _, k := range ks.all {
			if fits(k) && k.Algorithm() == h.Algorithm {
				keys = append(keys, k)
			}
		}
		return keys
	}
	if named := where(func(k *Key) bool { return k.id == h.KeyID }); named != nil {
		return candidates{named, errSignature}
	}
	others := where(func(*Key) bool { return true })
	switch {
	case h.KeyID != "" && !slices.ContainsFunc(ks.all, func(k *Key) bool { return k.id == h.KeyID }):
		return candidates{others, ErrUnknownKey}
	case others == nil:
		return candidates{nil, errAlgorithm}
	}
	return candidates{others, errSignature}
}

// mediaType spells a typ header one way, as RFC 7515 allows several.
func mediaType(typ string) string { return strings.TrimPrefix(strings.ToLower(typ), "application/") }
