package jwks_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/jwks"
)

func Example() {
	ctx := context.Background()

	// The service that signs publishes its public keys.
	signer, err := token.NewSigner(token.Config{Key: newKey()})
	if err != nil {
		log.Fatal(err)
	}
	issuer := httptest.NewServer(jwks.Handler(signer))
	defer issuer.Close()

	// Another service follows them, and holds no secret.
	verifier, err := jwks.NewVerifier(ctx, jwks.Config{URL: issuer.URL})
	if err != nil {
		log.Fatal(err)
	}
	defer verifier.Close()
	a, err := auth.New(ctx, auth.Config{Signer: verifier, VerifyOnly: true})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	res, err := a.Authenticate(ctx, sign(signer))
	fmt.Println(res.Claims.Subject, err)
	// Output: alice <nil>
}
