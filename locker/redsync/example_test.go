package redsync_test

import (
	"context"
	"fmt"
	"log"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/redsync"
	"github.com/slideauth/slideauth/token"
)

// Importing the package registers its scheme.
func Example() {
	lock, err := locker.Open(context.Background(), "redsync://r1.internal,r2.internal,r3.internal")
	if err != nil {
		log.Fatal(err)
	}
	defer lock.Close()
}

func ExampleNew() {
	var clients []redis.UniversalClient
	for _, addr := range []string{"127.0.0.1:7001", "127.0.0.1:7002", "127.0.0.1:7003"} {
		client := redis.NewClient(&redis.Options{Addr: addr, ContextTimeoutEnabled: true, DialerRetries: 1, MaxRetries: 1})
		defer client.Close()
		clients = append(clients, client)
	}
	lock, err := redsync.New(redsync.Config{Clients: clients})
	if err != nil {
		log.Fatal(err)
	}

	signer, err := token.NewHMAC([]byte("a secret of thirty-two bytes or more"))
	if err != nil {
		log.Fatal(err)
	}
	ctx := context.Background()
	a, err := auth.New(ctx, auth.Config{Signer: signer, Locker: lock})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	// Nothing asks for the lock until a token is due.
	issued, _ := a.Login(ctx, auth.Login{Subject: "alice"})
	res, err := a.Authenticate(ctx, issued.Token)
	fmt.Println(res.Claims.Subject, err)
	// Output: alice <nil>
}
