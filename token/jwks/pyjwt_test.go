package jwks_test

import (
	"bytes"
	"encoding/json"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/internal/testskip"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/jwks"
	"github.com/slideauth/slideauth/token/keyfile"
)

func python(t *testing.T) string {
	t.Helper()
	for _, name := range []string{"/usr/bin/python3", "python3"} {
		if exec.CommandContext(t.Context(), name, "-c", "import jwt, cryptography").Run() == nil {
			return name
		}
	}
	testskip.Test(t, "no Python with PyJWT: install python3-jwt and python3-cryptography")
	return ""
}

func TestPyJWTBothWays(t *testing.T) {
	t.Parallel()
	cmd := exec.CommandContext(t.Context(), python(t), "testdata/peer.py")
	type peerCase struct {
		Algorithm, Private, URL, Token string
		verifier                       token.TokenSigner
	}
	var cases []peerCase
	for algorithm, kind := range map[string]string{
		"HS256": "", "HS384": "", "HS512": "", "ES256": "p256", "ES384": "p384", "ES512": "p521", "EdDSA": "ed25519",
		"RS256": "rsa", "RS384": "rsa", "RS512": "rsa", "PS256": "rsa", "PS384": "rsa", "PS512": "rsa",
	} {
		c := peerCase{Algorithm: algorithm, Private: strings.Repeat("secret, ", 8)}
		var key *token.Key
		if kind == "" {
			key = must(token.NewKey(token.KeyConfig{Secret: []byte(c.Private), Algorithm: algorithm}))
		} else {
			c.Private = string(must(os.ReadFile("../keyfile/testdata/" + kind + ".pkcs8.pem")))
			key = must(keyfile.Parse([]byte(c.Private), keyfile.Options{Algorithm: algorithm}))
		}
		signer := must(token.NewSigner(token.Config{Key: key, VerifyKeys: []*token.Key{newKey()}, Issuer: "issuer", Audience: "api"}))
		server := httptest.NewServer(jwks.Handler(signer))
		defer server.Close()
		c.URL, c.Token, c.verifier = server.URL, sign(signer), signer
		if kind != "" {
			v := must(jwks.NewVerifier(t.Context(), jwks.Config{URL: server.URL, Issuer: "issuer", Audience: "api"}))
			defer v.Close()
			c.verifier = v
		}
		cases = append(cases, c)
	}

	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr, cmd.Env = bytes.NewReader(must(json.Marshal(cases))), &stderr, append(os.Environ(), "no_proxy=*")
	out, err := cmd.Output()
	var answers []struct{ Subject, Token string }
	if err != nil || json.Unmarshal(out, &answers) != nil || len(answers) != len(cases) {
		t.Fatalf("PyJWT: %v\n%s", err, &stderr)
	}
	for i, c := range cases {
		if answers[i].Subject != "alice" {
			t.Errorf("%s: PyJWT read the subject %q", c.Algorithm, answers[i].Subject)
		}
		claims, err := c.verifier.Verify(t.Context(), answers[i].Token, time.Now())
		if id, _ := claims.Custom.Get("id"); err != nil || claims.Subject != "bob" || string(id) != "9007199254740993" {
			t.Errorf("%s: PyJWT's token gave %q, %s, %v", c.Algorithm, claims.Subject, id, err)
		}
	}
}
