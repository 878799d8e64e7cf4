package auth_test

import (
	"context"
	"fmt"
	"log"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func ExampleLogin_claims() {
	ctx := context.Background()
	signer, err := token.NewHMAC([]byte("Vq3Jm8Zr1Xc6Ht0Bn5Ks9Wd2Lf7Py4Ga"))
	if err != nil {
		log.Fatal(err)
	}
	a, err := auth.New(ctx, auth.Config{Signer: signer})
	if err != nil {
		log.Fatal(err)
	}

	type account struct {
		Tenant string   `json:"tenant"`
		Roles  []string `json:"roles"`
	}
	login := auth.Login{Subject: "alice", Claims: account{Tenant: "acme", Roles: []string{"admin"}}}

	issued, err := a.Login(ctx, login)
	if err != nil {
		log.Fatal(err)
	}
	claims := issued.Claims
	mine, err := token.CustomAs[account](claims)
	fmt.Println(mine, err, a.Close())
	// Output: {acme [admin]} <nil> <nil>
}
