package keyfile_test

import (
	"fmt"
	"log"

	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/keyfile"
)

func Example() {
	key, err := keyfile.Load("testdata/ed25519.pkcs8.pem", keyfile.Options{})
	if err != nil {
		log.Fatal(err)
	}
	older, err := keyfile.LoadSet("testdata/rsa.public.pem", keyfile.SetOptions{})
	if err != nil {
		log.Fatal(err)
	}
	signer, err := token.NewSigner(token.Config{Key: key, VerifyKeys: older})
	if err != nil {
		log.Fatal(err)
	}

	for _, k := range signer.Keys() {
		fmt.Println(k.Algorithm(), "signs:", k.CanSign())
	}
	// Output:
	// EdDSA signs: true
	// RS256 signs: false
}
