package locker_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/slideauth/slideauth/locker"
	_ "github.com/slideauth/slideauth/locker/memory"
)

func Example() {
	ctx := context.Background()
	l, err := locker.Open(ctx, "memory://")
	if err != nil {
		log.Fatal(err)
	}
	defer l.Close()

	lock, err := l.TryLock(ctx, "session-1", time.Minute)
	if err != nil {
		log.Fatal(err)
	}
	_, err = l.TryLock(ctx, "session-1", time.Minute)
	fmt.Println("held:", errors.Is(err, locker.ErrHeld))

	if err := lock.Unlock(ctx); err != nil {
		log.Fatal(err)
	}
	_, err = l.TryLock(ctx, "session-1", time.Minute)
	fmt.Println("free again:", err == nil)
	// Output:
	// held: true
	// free again: true
}

func ExampleOpen_missingImport() {
	_, err := locker.Open(context.Background(), "etcd://app:secret@e1.internal")
	fmt.Println(err)
	// Output: unknown scheme "etcd" (registered: memory://): add import _ "github.com/slideauth/slideauth/locker/etcd"
}
