package token_test

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/token"
)

func TestUnusableKeysAreRefusedWithTheCause(t *testing.T) {
	for _, c := range []struct {
		cfg  token.KeyConfig
		want string
	}{
		{token.KeyConfig{InsecureAllowShortSecret: true}, "secret is empty"},
		{token.KeyConfig{Secret: testSecret[:31]}, "openssl rand"},
		{token.KeyConfig{Secret: []byte("-----BEGIN PUBLIC KEY-----\nMFkwEwYHKoZIzj0CAQYI")}, "is a PEM key"},
		{token.KeyConfig{Secret: testSecret, Algorithm: "none"}, "only with HS256, HS384, HS512"},
		{token.KeyConfig{Secret: testSecret, Private: privateKeys()["EdDSA"]}, "only one"},
		{token.KeyConfig{Private: privateKeys()["ES384"], Algorithm: "ES256"}, "only with ES384"},
		{token.KeyConfig{Public: privateKeys()["RS256"].Public(), Algorithm: "HS256"}, "only with RS256"},
		{token.KeyConfig{Private: must(rsa.GenerateKey(rand.Reader, 1024))}, "has 1024 bits"},
		{token.KeyConfig{Private: must(ecdsa.GenerateKey(elliptic.P224(), rand.Reader))}, "P-224 has no JWT algorithm"},
		{token.KeyConfig{Private: ed25519.PrivateKey("short")}, "incomplete"},
		{token.KeyConfig{Private: ed25519.PrivateKey(strings.Repeat("x", 64))}, "does not verify its own"},
		{token.KeyConfig{Public: (*rsa.PublicKey)(nil)}, "incomplete"},
		{token.KeyConfig{Public: testSecret}, "unsupported"},
	} {
		if _, err := token.NewKey(c.cfg); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("error = %v, want it to say %q", err, c.want)
		}
	}
}

func TestShortSecretCanStillVerify(t *testing.T) {
	weak := must(token.NewKey(token.KeyConfig{Secret: []byte("weak"), InsecureAllowShortSecret: true}))
	s := signerFor(token.Config{VerifyKeys: []*token.Key{weak}})
	c := verified(t, s, signText(hs256Header, `{"sub":"ana",`+liveExp+`}`, []byte("weak")))
	verified(t, signerFor(token.Config{}), must(s.Sign(t.Context(), c)))
}

func TestKeysPrintWithoutTheirSecrets(t *testing.T) {
	key := keyFor("HS256")
	printed := fmt.Sprintf("%v %+v %#v %+v", key, *key, *key, signerFor(token.Config{CacheBytes: token.NoCache}))
	printed += fmt.Sprintf("%#v %#v", token.KeyConfig{Secret: testSecret}, &token.KeyConfig{Secret: testSecret})
	for _, verb := range []string{"%s", "%d", "%#v"} {
		if strings.Contains(printed, strings.TrimPrefix(fmt.Sprintf(verb, testSecret), "[]byte")) {
			t.Errorf("the secret shows in %s", printed)
		}
	}
}
