package jwks_test

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/token"
)

// theirs signs as another library does, with the given header members.
func theirs(method jwt.SigningMethod, private crypto.Signer, header map[string]any) string {
	t := jwt.NewWithClaims(method, jwt.MapClaims{"sub": "alice", "exp": time.Now().Add(time.Hour).Unix()})
	for name, value := range header {
		t.Header[name] = value
	}
	return must(t.SignedString(private))
}

func edKey(id string) (ed25519.PrivateKey, *token.Key) {
	_, private, _ := ed25519.GenerateKey(nil)
	return private, must(token.NewKey(token.KeyConfig{Private: private, ID: id}))
}

func TestRotationWithoutANewKeyID(t *testing.T) {
	rsaKey := must(rsa.GenerateKey(rand.Reader, 2048))
	private, next := edKey("main")
	for name, c := range map[string]struct {
		method  jwt.SigningMethod
		private crypto.Signer
		header  map[string]any
		next    *token.Key
	}{
		"no kid":            {jwt.SigningMethodEdDSA, private, nil, next},
		"the same kid":      {jwt.SigningMethodEdDSA, private, map[string]any{"kid": "main"}, next},
		"another algorithm": {jwt.SigningMethodRS256, rsaKey, nil, must(token.NewKey(token.KeyConfig{Private: rsaKey}))},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				_, old := edKey("main")
				i, v := follow(t, old)
				i.answer(body(set(c.next)))
				expect(t, v, theirs(c.method, c.private, c.header), nil)
				for range 50 {
					stranger, _ := edKey("")
					expect(t, v, theirs(jwt.SigningMethodEdDSA, stranger, c.header), token.ErrInvalid)
				}
				if n := i.fetches.Load(); n != 2 {
					t.Errorf("%d fetches, want the first and one more", n)
				}
			})
		})
	}
}

func TestWhileTheIssuerIsDownOnlyAnUnnamedKeyIsInDoubt(t *testing.T) {
	_, key := edKey("main")
	i, v := follow(t, key)
	i.answer(http.NotFound)
	stranger, _ := edKey("")
	if _, err := v.Verify(t.Context(), theirs(jwt.SigningMethodEdDSA, stranger, nil), time.Now()); err == nil || errors.Is(err, token.ErrInvalid) {
		t.Errorf("with no kid: %v", err)
	}
	expect(t, v, theirs(jwt.SigningMethodEdDSA, stranger, map[string]any{"kid": "main"}), token.ErrInvalid)
	expect(t, v, must(jwt.New(jwt.SigningMethodHS256).SignedString([]byte("guess"))), token.ErrInvalid)
}

func TestKeysAsIssuersPublishThem(t *testing.T) {
	private := must(rsa.GenerateKey(rand.Reader, 2048))
	raw := theirs(jwt.SigningMethodRS256, private, nil)
	for name, members := range map[string]map[string]any{
		"an x5c that Go refuses": {"x5c": []string{"MAMCAf8="}},
		"a padded n":             {"n": base64.URLEncoding.EncodeToString(private.N.Bytes())},
		"n in plain base64":      {"n": base64.StdEncoding.EncodeToString(append([]byte{0}, private.N.Bytes()...))},
		"a padded x5t":           {"x5t": base64.URLEncoding.EncodeToString(make([]byte, 20))},
		"odd unused members":     {"x5t#S256": "short", "x5u": "://", "x5c": "one", "x": 7, "d": nil},
	} {
		jwk := map[string]any{"kty": "RSA", "e": "AQAB", "n": base64.RawURLEncoding.EncodeToString(private.N.Bytes())}
		for member, value := range members {
			jwk[member] = value
		}
		i := new(issuer)
		i.answer(body(`{"keys":[` + string(must(json.Marshal(jwk))) + `]}`))
		v, err := i.open(t.Context())
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		expect(t, v, raw, nil)
		_ = v.Close()
	}
}

func TestASkippedKeyIsLoggedOnceWithItsReason(t *testing.T) {
	weak := `{"kty":"RSA","kid":"old","e":"AQAB","n":"` + strings.Repeat("_", 172) + `"}`
	i := new(issuer)
	i.answer(body(`{"keys":[` + weak + `]}`))
	if _, err := i.open(t.Context()); err == nil || !strings.Contains(err.Error(), "1032 bits") || strings.Contains(err.Error(), "HMAC") {
		t.Errorf("got %v", err)
	}
	i.log.Reset()
	i.answer(body(strings.Replace(set(newKey()), "[", "["+weak+",", 1)))
	v := must(i.open(t.Context()))
	if err := errors.Join(v.Refresh(t.Context()), v.Close()); err != nil {
		t.Fatal(err)
	}
	if log := i.log.String(); strings.Count(log, "1032 bits") != 1 || !strings.Contains(log, "old") {
		t.Errorf("log: %s", log)
	}
}

func TestTheAlgorithmEd25519(t *testing.T) {
	private, key := edKey("main")
	i, v := follow(t, key)
	for _, header := range []map[string]any{{"alg": "Ed25519"}, {"alg": "Ed25519", "kid": "main"}} {
		expect(t, v, theirs(jwt.SigningMethodEdDSA, private, header), nil)
	}
	if n := i.fetches.Load(); n != 1 {
		t.Errorf("%d fetches", n)
	}
	expect(t, v, theirs(jwt.SigningMethodEdDSA, private, map[string]any{"alg": "Ed448"}), token.ErrInvalid)
	if k, err := token.NewKey(token.KeyConfig{Private: private, Algorithm: "Ed25519"}); err != nil || k.Algorithm() != "EdDSA" {
		t.Errorf("got %v, %v", k, err)
	}
}
