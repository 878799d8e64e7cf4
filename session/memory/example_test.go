package memory_test

import (
	"context"
	"fmt"
	"log"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

func Example() {
	ctx := context.Background()
	signer, err := token.NewHMAC([]byte("an example secret of at least 32 bytes"))
	if err != nil {
		log.Fatal(err)
	}
	store := memory.New(memory.Config{})
	defer store.Close()
	a, err := auth.New(ctx, auth.Config{Signer: signer, Store: store})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	issued, err := a.Login(ctx, auth.Login{Subject: "alice"})
	if err != nil {
		log.Fatal(err)
	}
	if err := a.Logout(ctx, issued.Claims); err != nil {
		log.Fatal(err)
	}
	_, err = a.Authenticate(ctx, issued.Token)
	fmt.Println(err)
	// Output: session revoked
}
