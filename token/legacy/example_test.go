package legacy_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/legacy"
)

func Example() {
	current, err := token.NewHMAC([]byte("take 32 random bytes from a vault"))
	if err != nil {
		log.Fatal(err)
	}
	signer, err := legacy.NewSigner(legacy.Config{Secret: []byte("test-secret"), Current: current})
	if err != nil {
		log.Fatal(err)
	}

	const fromJava = "eyJ0eXAiOiJKV1QiLCJhbGciOiJIUzI1NiJ9." +
		"eyJjdXJyZW50VGltZU1pbGxpcyI6IjE3OTg3NjE2MDAxMjMiLCJleHAiOjE3OTg4NDgwMDAsImFjY291bnQiOiJhZG1pbiJ9." +
		"XfSa7pNWXgFRKkgw85TiKonX2LRSJ7K2cnCs_IFXCFE"
	claims, err := signer.Verify(context.Background(), fromJava, time.Date(2027, 1, 1, 12, 0, 0, 0, time.UTC))
	fmt.Println(claims.Subject, claims.IssuedAt.UTC(), err)
	// Output: admin 2027-01-01 00:00:00.123 +0000 UTC <nil>
}
