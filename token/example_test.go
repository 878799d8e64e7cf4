package token_test

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"log"
	"time"

	"github.com/slideauth/slideauth/token"
)

func Example() {
	_, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		log.Fatal(err)
	}
	key, err := token.NewKey(token.KeyConfig{Private: private})
	if err != nil {
		log.Fatal(err)
	}
	signer, err := token.NewSigner(token.Config{Key: key, Issuer: "shop"})
	if err != nil {
		log.Fatal(err)
	}

	type account struct {
		ID int64 `json:"id"`
	}
	custom, err := token.NewCustom(account{ID: 9007199254740993})
	if err != nil {
		log.Fatal(err)
	}
	ctx, now := context.Background(), time.Now()
	raw, err := signer.Sign(ctx, token.Claims{Subject: "user-42", ExpiresAt: now.Add(time.Hour), Custom: custom})
	if err != nil {
		log.Fatal(err)
	}

	claims, err := signer.Verify(ctx, raw, now)
	fmt.Println(key.Algorithm(), claims.Subject, err)
	fmt.Println(token.CustomAs[account](claims))
	_, err = signer.Verify(ctx, raw, now.Add(time.Hour))
	fmt.Println(err)
	// Output:
	// EdDSA user-42 <nil>
	// {9007199254740993} <nil>
	// token expired
}
