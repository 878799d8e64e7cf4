package token_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/legacy"
)

func TestGuessableSecretsInCode(t *testing.T) {
	for text, cause := range map[string]string{
		"${JWT_SIGNING_SECRET_FOR_PRODUCTION}\n":       "placeholder",
		"/run/secrets/jwt_signing_secret_production":   "path",
		"# Put the output of openssl rand here\n":      "comment",
		"Secrets\r\n\r\nEach file here has one in it.": "document",
	} {
		secret := []byte(text)
		_, plain := token.NewHMAC(secret)
		_, short := token.NewKey(token.KeyConfig{Secret: secret, InsecureAllowShortSecret: true})
		_, java := legacy.NewSigner(legacy.Config{Secret: secret, Issue: true})
		for _, err := range []error{plain, short, java} {
			if !errors.Is(err, token.ErrWeakKey) || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), "InsecureAllowGuessableSecret") {
				t.Errorf("%q: got %v", text, err)
			}
		}

		// As the message advises.
		old := must(token.NewKey(token.KeyConfig{Secret: secret, InsecureAllowGuessableSecret: true}))
		moving := signerFor(token.Config{VerifyKeys: []*token.Key{old}})
		c := verified(t, moving, signText(hs256Header, `{"sub":"ana",`+liveExp+`}`, secret))
		verified(t, signerFor(token.Config{}), must(moving.Sign(t.Context(), c)))
	}
}
