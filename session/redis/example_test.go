package redis_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	goredis "github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/redis"
	"github.com/slideauth/slideauth/token"
)

// A password reset ends a user's sessions on every instance.
func Example() {
	ctx := context.Background()
	signer, err := token.NewHMAC([]byte(os.Getenv("SLIDEAUTH_SECRET")))
	if err != nil {
		log.Fatal(err)
	}
	store, err := session.Open(ctx, os.Getenv("SLIDEAUTH_STORE")) // redis://cache:6379/0
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()
	a, err := auth.New(ctx, auth.Config{Signer: signer, Store: store})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	if err := a.RevokeSubject(ctx, "alice"); err != nil {
		log.Fatal(err)
	}
}

// New takes a client that you own, as long as it reads from masters.
func ExampleNew() {
	nodes := strings.Fields(os.Getenv("REDIS_NODES"))
	for _, readOnly := range []bool{false, true} {
		client := goredis.NewClusterClient(&goredis.ClusterOptions{Addrs: nodes, ReadOnly: readOnly})
		_, err := redis.New(redis.Config{Client: client, Prefix: "shop:"})
		fmt.Println(err)
		_ = client.Close()
	}
	// Output:
	// <nil>
	// the client reads from replicas, which can lag behind a logout: turn off ReadOnly, RouteByLatency and RouteRandomly
}
