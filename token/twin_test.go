package token_test

import (
	"crypto/ecdsa"
	"encoding/base64"
	"errors"
	"math/big"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

// twin returns raw with its other valid signature, (r, n - s), which takes no key to make.
func twin(raw string, n *big.Int) string {
	dot := strings.LastIndexByte(raw, '.') + 1
	signature := must(base64.RawURLEncoding.DecodeString(raw[dot:]))
	s := signature[len(signature)/2:]
	new(big.Int).Sub(n, new(big.Int).SetBytes(s)).FillBytes(s)
	return raw[:dot] + b64(signature)
}

func TestALogoutEndsBothECDSASignatures(t *testing.T) {
	for _, algorithm := range []string{"ES256", "ES384"} {
		private, store := privateKeys()[algorithm].(*ecdsa.PrivateKey), memory.New(memory.Config{})
		defer store.Close()
		a := must(auth.New(t.Context(), auth.Config{Signer: signerFor(token.Config{Key: keyFor(algorithm)}), Store: store}))
		defer a.Close()
		theirs := jwt.NewWithClaims(jwt.GetSigningMethod(algorithm), jwt.MapClaims{"sub": "ana", "iat": a.Now().Unix(), "exp": a.Now().Unix() + 86400})
		for whose, raw := range map[string]string{
			"ours": must(a.Login(t.Context(), auth.Login{Subject: "ana"})).Token, "another issuer's": must(theirs.SignedString(private)),
		} {
			other := twin(raw, private.Params().N)
			// Other issuers do not keep s low, so both forms have to pass.
			if _, err := a.Authenticate(t.Context(), other); err != nil || other == raw {
				t.Fatalf("%s, %s: the second signature: %v", algorithm, whose, err)
			}
			if err := a.Logout(t.Context(), must(a.Authenticate(t.Context(), raw)).Claims); err != nil {
				t.Fatal(err)
			}
			if _, err := a.Authenticate(t.Context(), other); !errors.Is(err, auth.ErrRevoked) {
				t.Errorf("%s, %s: after the logout the second signature got %v", algorithm, whose, err)
			}
		}
	}
}
