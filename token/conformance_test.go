package token_test

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"strings"
	"sync"
	"testing"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/token"
)

func TestConformance(t *testing.T) {
	// Every RSA algorithm shares these two keys, which are slow to make.
	newRSA := func() (crypto.Signer, error) { return rsa.GenerateKey(rand.Reader, 2048) }
	rsaKeys := [2]func() (crypto.Signer, error){sync.OnceValues(newRSA), sync.OnceValues(newRSA)}
	curves := map[string]elliptic.Curve{"ES256": elliptic.P256(), "ES384": elliptic.P384(), "ES512": elliptic.P521()}

	// The stranger's key has the same id, so that only its signature gives it away.
	newKey := func(t *testing.T, algorithm string, n int) *token.Key {
		cfg := token.KeyConfig{Algorithm: algorithm, ID: "key"}
		var err error
		switch algorithm[:2] {
		case "HS":
			cfg.Secret = []byte(strings.Repeat(rand.Text(), 3))
		case "RS", "PS":
			cfg.Private, err = rsaKeys[n]()
		case "ES":
			cfg.Private, err = ecdsa.GenerateKey(curves[algorithm], rand.Reader)
		default:
			_, cfg.Private, err = ed25519.GenerateKey(rand.Reader)
		}
		if err != nil {
			t.Fatal(err)
		}
		key, err := token.NewKey(cfg)
		if err != nil {
			t.Fatal(err)
		}
		return key
	}
	run := func(t *testing.T, algorithm string, cfg token.Config) {
		with := func(key *token.Key) func(context.Context) (token.TokenSigner, error) {
			cfg := cfg
			cfg.Key = key
			return func(context.Context) (token.TokenSigner, error) { return token.NewSigner(cfg) }
		}
		conformance.TokenSigner(t, conformance.SignerHarness{New: with(newKey(t, algorithm, 0)), NewStranger: with(newKey(t, algorithm, 1))})
	}

	for algorithm := range strings.FieldsSeq("HS256 HS384 HS512 RS256 RS384 RS512 PS256 PS384 PS512 ES256 ES384 ES512 EdDSA") {
		t.Run(algorithm+"/cached", func(t *testing.T) { run(t, algorithm, token.Config{}) })
		t.Run(algorithm+"/uncached", func(t *testing.T) { run(t, algorithm, token.Config{CacheBytes: token.NoCache}) })
	}
	t.Run("issuer, audience, subject claim and a small cache", func(t *testing.T) {
		run(t, "HS256", token.Config{
			Issuer: "https://issuer.example", Audience: "orders", SubjectClaim: "user_id", CacheBytes: 4 << 10,
		})
	})
}
