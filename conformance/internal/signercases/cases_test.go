package signercases

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/selftest"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/token"
)

const (
	dropsMillis    = "the issue time loses its milliseconds"
	dropsSession   = "the session claims are left out"
	floats         = "custom numbers pass through float64"
	lateExpiry     = "a token passes at its expiry"
	ownClock       = "expiry is judged by the signer's clock"
	cacheForever   = "a cached token never expires"
	checksIssuedAt = "a token from the future is refused"
	acceptsNone    = "alg none is accepted"
	prefixMatch    = "only the start of the signature is compared"
	constantKey    = "the key is ignored"
	expiryFirst    = "expiry is checked before the signature"
	bareErrors     = "errors do not wrap ErrInvalid"
	panics         = "a token with no dots panics"
	defaultExpiry  = "a missing expiry is made up"
	payloadLimit   = "the size limit is on the payload"
	aliases        = "the subject is a slice of the token"
	quotesToken    = "errors quote the token"
	sharedBuffer   = "calls share a buffer"
	hashesToken    = "a session's id is derived from the signature too"
)

func TestCasesCatchBrokenSigners(t *testing.T) {
	selftest.Run(t, []selftest.Fault{
		{Name: dropsMillis, CaughtBy: "RoundTrip", Seen: "IssuedAt was signed as"},
		{Name: dropsSession, CaughtBy: "RefreshFlow", Seen: "refresh 1 of session"},
		{Name: floats, CaughtBy: "CustomClaims", Seen: "9007199254740992"},
		{Name: lateExpiry, CaughtBy: "Expiry", Seen: "0s past its expiry was accepted"},
		{Name: ownClock, CaughtBy: "Expiry", Seen: "was refused"},
		{Name: cacheForever, CaughtBy: "Expiry", Seen: "past its expiry was accepted"},
		{Name: checksIssuedAt, CaughtBy: "IssuedAhead", Seen: "was refused"},
		{Name: acceptsNone, CaughtBy: "Altered", Seen: `"alg":"none"`},
		{Name: prefixMatch, CaughtBy: "Altered", Seen: "was accepted"},
		{Name: constantKey, CaughtBy: "StrangersKey", Seen: "was accepted"},
		{Name: expiryFirst, CaughtBy: "SignatureFirst", Seen: "does not wrap"},
		{Name: bareErrors, CaughtBy: "Malformed", Seen: "does not wrap"},
		{Name: panics, CaughtBy: "Malformed", Seen: "panic"},
		{Name: defaultExpiry, CaughtBy: "IncompleteClaims", Seen: "no expiry"},
		{Name: payloadLimit, CaughtBy: "SizeLimit", Seen: "bytes was signed"},
		{Name: aliases, CaughtBy: "ReusedMemory", Seen: "overwritten"},
		{Name: quotesToken, CaughtBy: "QuietErrors", Seen: "quotes its signature"},
		{Name: sharedBuffer, CaughtBy: "Concurrent", Seen: "was signed as"},
		{Name: hashesToken, CaughtBy: "SecondSignature", Seen: "SessionID"},
	}, func(t *testing.T, fault string) []suite.Case {
		if fault == hashesToken {
			ours := newTokenHasher(t)
			return Cases(ours, ours, newTokenHasher(t))
		}
		return Cases(&fake{fault: fault, key: "ours"}, &fake{fault: fault, key: "ours"}, &fake{fault: fault, key: "theirs"})
	})
}

// A tokenHasher is an ES256 signer with the fault hashesToken.
type tokenHasher struct{ *token.Signer }

func newTokenHasher(t *testing.T) tokenHasher {
	private, keyErr := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	key, wrapErr := token.NewKey(token.KeyConfig{Private: private})
	signer, err := token.NewSigner(token.Config{Key: key})
	if err := errors.Join(keyErr, wrapErr, err); err != nil {
		t.Fatal(err)
	}
	return tokenHasher{signer}
}

func (h tokenHasher) Verify(ctx context.Context, raw string, now time.Time) (token.Claims, error) {
	c, err := h.Signer.Verify(ctx, raw, now)
	if err == nil && c.Foreign() {
		c.SessionID = fmt.Sprintf("%x", sha256.Sum256([]byte(raw)))
	}
	return c, err
}

// A fake is an HS256 signer that has at most one fault.
type fake struct {
	fault, key string
	cache      sync.Map
}

func (f *fake) signature(signed string) string {
	key := f.key
	if f.fault == constantKey {
		key = ""
	}
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(signed))
	return encode(string(mac.Sum(nil)))
}

func (f *fake) Sign(_ context.Context, c token.Claims) (_ string, err error) {
	header := encode(`{"alg":"HS256"}`)
	switch f.fault {
	case dropsMillis:
		c.IssuedAt = c.IssuedAt.Truncate(time.Second)
	case dropsSession:
		c.SessionStart, c.Generation, c.Epoch = time.Time{}, 0, 0
	case defaultExpiry:
		c.ExpiresAt = time.Now().Add(time.Hour)
	case aliases:
		header = c.Subject
	case floats:
		var custom map[string]any
		text, _ := c.Custom.MarshalJSON()
		if err = json.Unmarshal(text, &custom); err == nil {
			c.Custom, err = token.NewCustom(custom)
		}
	case sharedBuffer:
		f.cache.Store("", c)
		time.Sleep(time.Millisecond)
		last, _ := f.cache.Load("")
		c = last.(token.Claims)
	}
	payload, marshalErr := token.Format{}.Marshal(c)
	if err := errors.Join(err, marshalErr); err != nil {
		return "", err
	}
	raw := header + "." + encode(string(payload))
	raw += "." + f.signature(raw)
	if len(payload) > token.MaxSize || len(raw) > token.MaxSize && f.fault != payloadLimit {
		return "", token.ErrTooLarge
	}
	return raw, nil
}

func (f *fake) Verify(_ context.Context, raw string, now time.Time) (token.Claims, error) {
	if c, ok := f.cache.Load(raw); ok {
		return c.(token.Claims), nil
	}
	switch f.fault {
	case ownClock:
		now = time.Now()
	case lateExpiry:
		now = now.Add(-time.Nanosecond)
	}
	c, err := f.open(raw, now)
	switch {
	case err != nil && f.fault == bareErrors:
		err = errors.New(err.Error())
	case err != nil && f.fault == quotesToken:
		err = fmt.Errorf("%w: %s", err, raw)
	case err == nil && f.fault == cacheForever:
		f.cache.Store(raw, c)
	}
	return c, err
}

func (f *fake) open(raw string, now time.Time) (token.Claims, error) {
	parts := strings.Split(raw, ".")
	if len(parts) != 3 && f.fault != panics {
		return token.Claims{}, token.ErrInvalid
	}
	want := f.signature(parts[0] + "." + parts[1])
	genuine := parts[2] == want ||
		f.fault == prefixMatch && strings.HasPrefix(parts[2], want[:16]) ||
		f.fault == acceptsNone && parts[0] == encode(`{"alg":"none","typ":"JWT"}`)
	payload, _ := base64.RawURLEncoding.DecodeString(parts[1])
	c, err := token.Format{}.Unmarshal(payload)
	switch expired := !now.Before(c.ExpiresAt); {
	case err == nil && expired && (genuine || f.fault == expiryFirst):
		return token.Claims{}, token.ErrExpired
	case err != nil, !genuine, f.fault == checksIssuedAt && c.IssuedAt.After(now):
		return token.Claims{}, token.ErrInvalid
	case f.fault == aliases:
		c.Subject = parts[0]
	}
	return c, nil
}
