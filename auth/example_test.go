package auth_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

func exampleSigner() *token.Signer {
	signer, err := token.NewHMAC([]byte("take 32 random bytes from a vault"))
	if err != nil {
		log.Fatal(err)
	}
	return signer
}

func Example() {
	ctx, now := context.Background(), time.Now()
	a, err := auth.New(ctx, auth.Config{Signer: exampleSigner(), Now: func() time.Time { return now }})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	issued, err := a.Login(ctx, auth.Login{Subject: "user-42"})
	if err != nil {
		log.Fatal(err)
	}

	now = now.Add(3 * time.Hour) // the token is due after two
	for range 2 {
		res, err := a.Authenticate(ctx, issued.Token)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(res.Claims.Subject, "passes; new token:", res.Refreshed != nil)
	}
	// Output:
	// user-42 passes; new token: true
	// user-42 passes; new token: false
}

func ExampleAuthenticator_RevokeSubject() {
	ctx := context.Background()
	store := memory.New(memory.Config{})
	defer store.Close()
	a, err := auth.New(ctx, auth.Config{Signer: exampleSigner(), Store: store})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()
	issued, err := a.Login(ctx, auth.Login{Subject: "user-42", Label: "phone"})
	if err != nil {
		log.Fatal(err)
	}

	// The password has changed.
	if err := a.RevokeSubject(ctx, "user-42"); err != nil {
		log.Fatal(err)
	}
	_, err = a.Authenticate(ctx, issued.Token)
	fmt.Println(auth.Code(err))
	// Output: session_revoked
}

func ExampleRefreshHook() {
	ctx, now := context.Background(), time.Now()
	roles := map[string]string{"user-42": "viewer"} // stands for your database

	cfg := auth.Config{Signer: exampleSigner(), Now: func() time.Time { return now }}
	cfg.OnRefresh = func(_ context.Context, c token.Claims) (token.Custom, error) {
		role, enabled := roles[c.Subject]
		if !enabled {
			return token.Custom{}, auth.ErrDenied
		}
		return c.Custom.With("role", role)
	}
	a, err := auth.New(ctx, cfg)
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	type profile struct {
		Role string `json:"role"`
	}
	issued, err := a.Login(ctx, auth.Login{Subject: "user-42", Claims: profile{Role: "admin"}})
	if err != nil {
		log.Fatal(err)
	}
	now = now.Add(3 * time.Hour)
	res, err := a.Authenticate(ctx, issued.Token)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(token.CustomAs[profile](res.Refreshed.Claims))
	// Output: {viewer} <nil>
}

func ExampleAuthenticator_ReloadClaims() {
	ctx := context.Background()
	roles := map[string][]string{"ana": {"admin"}} // stands for your database
	store := memory.New(memory.Config{})
	defer store.Close()

	cfg := auth.Config{Signer: exampleSigner(), Store: store}
	cfg.LoadClaims = func(_ context.Context, subject string) (token.Custom, error) {
		return token.NewCustom(map[string][]string{"roles": roles[subject]})
	}
	a, err := auth.New(ctx, cfg)
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()
	issued, err := a.Login(ctx, auth.Login{Subject: "ana"})
	if err != nil {
		log.Fatal(err)
	}

	roles["ana"] = []string{"viewer"}
	err = a.ReloadClaims(ctx, "ana")
	if err != nil {
		log.Fatal(err)
	}
	res, err := a.Authenticate(ctx, issued.Token)
	served, _ := res.Claims.Custom.Get("roles")
	fmt.Println(string(served), res.Refreshed != nil, err)
	// Output: ["viewer"] true <nil>
}
