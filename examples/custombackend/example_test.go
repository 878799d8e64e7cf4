//go:build unix && !aix && !solaris

package filelock_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/slideauth/slideauth/auth"
	_ "github.com/slideauth/slideauth/examples/custombackend"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/token"
)

// Two instances share a directory, and only one of them refreshes a due token.
func Example() {
	ctx, now := context.Background(), time.Now()
	dir, err := os.MkdirTemp("", "locks")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	signer, err := token.NewHMAC([]byte("an example secret of at least 32 bytes"))
	if err != nil {
		log.Fatal(err)
	}

	var instances [2]*auth.Authenticator
	for i := range instances {
		lock, err := locker.Open(ctx, "filelock://"+dir)
		if err != nil {
			log.Fatal(err)
		}
		defer lock.Close()
		instances[i], err = auth.New(ctx, auth.Config{
			Signer: signer, Locker: lock,
			Cooldown: time.Minute, BackendTimeout: 10 * time.Second,
			Now: func() time.Time { return now.Add(3 * time.Hour) },
		})
		if err != nil {
			log.Fatal(err)
		}
		defer instances[i].Close()
	}

	due, err := signer.Sign(ctx, token.Claims{Subject: "alice", IssuedAt: now, ExpiresAt: now.Add(24 * time.Hour)})
	if err != nil {
		log.Fatal(err)
	}
	for i, a := range instances {
		res, err := a.Authenticate(ctx, due)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("instance %d: %s passes, new token: %t\n", i, res.Claims.Subject, res.Refreshed != nil)
	}
	// Output:
	// instance 0: alice passes, new token: true
	// instance 1: alice passes, new token: false
}
