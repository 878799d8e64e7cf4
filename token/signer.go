package token

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/internal/compact"
	"github.com/slideauth/slideauth/internal/defaults"
	"github.com/slideauth/slideauth/internal/inplace"
)

// NoCache is the Config.CacheBytes that makes a Signer check every signature every time.
const NoCache = -1

// Config describes a Signer.
type Config struct {
	// Key signs and verifies. Without one the Signer only verifies.
	Key *Key
	// VerifyKeys verify and never sign.
	VerifyKeys []*Key

	// Issuer, if set, is written as iss and required.
	Issuer string
	// Audience, if set, is written as aud and required among a token's audiences.
	Audience string
	// IssuerOptional and AudienceOptional let a token with no such claim pass, while
	// those from before the setting live. A wrong value is still refused.
	IssuerOptional, AudienceOptional bool
	// SubjectClaim names the claim that holds the subject. The default is "sub". A JSON
	// Pointer, such as "/user/id", names a nested one, which is also read as a custom claim.
	SubjectClaim string
	// SubjectType is SubjectString by default.
	SubjectType SubjectType
	// Type, if set, is written as the typ header and required, so that no other
	// token under the same key is a login. By default it is JWT, and any passes.
	Type string

	// CacheBytes bounds the memory that remembers verified tokens. The default
	// is 32 MiB; see also NoCache. The cache never changes an answer.
	CacheBytes int
}

// A Signer is the stock TokenSigner, on github.com/golang-jwt/jwt/v5.
type Signer struct {
	format     Format
	typ        string
	cacheBytes int
	keys       atomic.Pointer[keyring]
}

var _ TokenSigner = (*Signer)(nil)

var (
	errOversize  = invalid("longer than 8 KiB")
	errMalformed = invalid("not a signed JWT")
)

// NewSigner returns a Signer for cfg.
func NewSigner(cfg Config) (*Signer, error) {
	s := &Signer{format: Format{
		Issuer: cfg.Issuer, Audience: cfg.Audience, IssuerOptional: cfg.IssuerOptional, AudienceOptional: cfg.AudienceOptional,
		SubjectClaim: cfg.SubjectClaim, SubjectType: cfg.SubjectType,
	}, typ: cfg.Type}
	s.cacheBytes = cmp.Or(cfg.CacheBytes, defaults.CacheBytes)
	if err := errors.Join(s.format.validate(), s.SetKeys(cfg.Key, cfg.VerifyKeys...)); err != nil {
		return nil, err
	}
	return s, nil
}

// NewHMAC returns an HS256 Signer for a secret of at least 32 bytes.
func NewHMAC(secret []byte) (*Signer, error) {
	key, err := NewKey(KeyConfig{Secret: secret})
	if err != nil {
		return nil, err
	}
	return NewSigner(Config{Key: key})
}

// SetKeys replaces all the keys while the Signer is in use. The tokens of a key
// that is left out are refused at once. After an error the old keys stay.
func (s *Signer) SetKeys(signing *Key, verifying ...*Key) error {
	ks, err := newKeySet(signing, verifying, s.typ)
	if err != nil {
		return err
	}
	// Cached tokens belong to one set, so keep the set if nothing changed.
	if old := s.keys.Load(); old == nil || !old.equal(ks) {
		s.keys.Store(newKeyring(ks, s.cacheBytes, old))
	}
	return nil
}

// Keys returns the keys that verify, with the signing key first.
func (s *Signer) Keys() []*Key { return slices.Clone(s.keys.Load().all) }

// Sign implements TokenSigner.
func (s *Signer) Sign(_ context.Context, c Claims) (string, error) {
	keys := s.keys.Load()
	key := keys.signing
	if key == nil {
		return "", errors.New("this signer only verifies: it has no signing key")
	}
	payload, err := s.format.Marshal(c)
	if err != nil {
		return "", err
	}
	signed := keys.header + "." + compact.Encode(payload)
	signature, err := key.sign(signed)
	if err != nil {
		return "", fmt.Errorf("sign with %v: %w", key, err)
	}
	raw := signed + "." + compact.Encode(signature)
	if len(raw) > MaxSize {
		return "", fmt.Errorf("%w: %d bytes, and the limit is %d", ErrTooLarge, len(raw), MaxSize)
	}
	return raw, nil
}

// Verify implements TokenSigner.
func (s *Signer) Verify(_ context.Context, raw string, now time.Time) (Claims, error) {
	c, err := s.verifyInPlace(raw, now)
	if err != nil {
		return Claims{}, err
	}
	return *c, nil
}

func init() { inplace.Offer((*Signer).verifyInPlace) }

// verifyInPlace returns claims that other requests may be reading.
func (s *Signer) verifyInPlace(raw string, now time.Time) (*Claims, error) {
	if len(raw) > MaxSize {
		return nil, errOversize
	}
	keys := s.keys.Load()
	known, hash := keys.cache.get(raw)
	if known != nil {
		if !now.Before(known.ExpiresAt) {
			return nil, ErrExpired
		}
		return known, nil
	}
	var kept string // raw, if the cache is to have it
	if keys.cache.admits(hash, raw) {
		kept = raw
	}
	text, fresh, err := keys.open(raw, kept)
	if err != nil {
		return nil, err
	}
	c := new(Claims)
	if err := s.format.unmarshal(text[len(kept):], c); err != nil {
		return nil, err
	}
	if !now.Before(c.ExpiresAt) {
		return nil, ErrExpired
	}
	keys.receipts.keep(fresh)
	if kept != "" {
		keys.cache.put(&entry{hash, text[:len(kept)], *c})
	}
	return c, nil
}

// open returns the payload of a genuine token, and its receipt if that is new. The
// payload follows a copy of prefix, so that a cached token and its claims are one
// allocation, and a hit reads one run of memory.
func (r *keyring) open(raw, prefix string) (text string, fresh receipt, err error) {
	parts, ok := compact.Split(raw)
	if !ok {
		return "", fresh, errMalformed
	}
	found := r.find(parts.Header)

	buf := scratchPool.Get().(*scratch)
	defer scratchPool.Put(buf)
	signature, ok := buf.decode(parts.Signature)
	if !ok {
		return "", fresh, errMalformed
	}
	if !slices.ContainsFunc(found.keys, func(k *Key) (ok bool) {
		fresh, ok = r.receipts.verify(k, parts.Signed, signature, buf)
		return ok
	}) {
		return "", receipt{}, found.err
	}
	decoded, ok := buf.decode(parts.Payload)
	if !ok {
		return "", receipt{}, errMalformed
	}
	return prefix + string(decoded), fresh, nil
}

// scratch is reusable memory for one verification, so that a forged token
// costs no allocation.
type scratch struct {
	text, decoded []byte
	sum           [64]byte
}

var scratchPool = sync.Pool{New: func() any { return new(scratch) }}

// bytes returns a copy of text that lasts until the next call of either method.
func (s *scratch) bytes(text string) []byte {
	s.text = append(s.text[:0], text...)
	return s.text
}

// decode returns a decoded piece that lasts until the next decode.
func (s *scratch) decode(piece string) (decoded []byte, ok bool) {
	s.decoded, ok = compact.Decode(s.decoded[:0], s.bytes(piece))
	return s.decoded, ok
}
