package token_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/token"
)

const (
	hs256Header = `{"alg":"HS256","typ":"JWT"}`
	// liveExp is an exp member that lies after testNow.
	liveExp = `"exp":1900000000`
)

var (
	testSecret = []byte("a secret for tests, of 32 bytes.")
	testNow    = time.UnixMilli(1800000000123)
	b64        = base64.RawURLEncoding.EncodeToString
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var privateKeys = sync.OnceValue(func() map[string]crypto.Signer {
	rsaKey := must(rsa.GenerateKey(rand.Reader, 2048))
	return map[string]crypto.Signer{
		"RS256": rsaKey, "PS256": rsaKey,
		"ES256": must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)),
		"ES384": must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)),
		"EdDSA": ed25519.NewKeyFromSeed(testSecret),
	}
})

func keyFor(algorithm string) *token.Key {
	if private := privateKeys()[algorithm]; private != nil {
		return must(token.NewKey(token.KeyConfig{Private: private, Algorithm: algorithm}))
	}
	return must(token.NewKey(token.KeyConfig{Secret: testSecret, Algorithm: algorithm}))
}

// signerFor returns a Signer that has the HS256 test key unless cfg has another.
func signerFor(cfg token.Config) *token.Signer {
	if cfg.Key == nil {
		cfg.Key = keyFor("HS256")
	}
	return must(token.NewSigner(cfg))
}

func sessionClaims() token.Claims {
	return token.Claims{
		Subject: "ana", SessionID: "session-1", Generation: 3, Epoch: 1799999000000,
		SessionStart: testNow.Add(-time.Hour), IssuedAt: testNow, ExpiresAt: time.Unix(1900000000, 0),
		Custom: must(token.NewCustom(map[string]int64{"uid": 9007199254740993})),
	}
}

// signText signs any header and payload with an HS256 secret.
func signText(header, payload string, secret []byte) string {
	signed := b64([]byte(header)) + "." + b64([]byte(payload))
	return signed + "." + b64(must(jwt.SigningMethodHS256.Sign(signed, secret)))
}

func withPayload(payload string) string { return signText(hs256Header, payload, testSecret) }

func verified(t *testing.T, s *token.Signer, raw string) token.Claims {
	t.Helper()
	c, err := s.Verify(t.Context(), raw, testNow)
	if err != nil {
		t.Fatal(err)
	}
	return c
}
