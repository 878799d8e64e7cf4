package redis_test

import (
	"context"
	"fmt"
	"log"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/locker"
	redislock "github.com/slideauth/slideauth/locker/redis"
	"github.com/slideauth/slideauth/token"
)

// Importing the package registers its schemes.
func Example() {
	lock, err := locker.Open(context.Background(), "rediss://app@cache.internal:6380?password_file=/run/secrets/redis")
	if err != nil {
		log.Fatal(err)
	}
	defer lock.Close()
}

func ExampleNew() {
	client := redis.NewClient(&redis.Options{Addr: "127.0.0.1:6379", ContextTimeoutEnabled: true})
	defer client.Close()
	lock, err := redislock.New(redislock.Config{Client: client, Prefix: "shop:lock:"})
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
