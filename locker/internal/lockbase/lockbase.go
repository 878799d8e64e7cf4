// Package lockbase holds what every built-in Locker does alike.
package lockbase

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/locker"
)

// Check returns the error that TryLock owes for these arguments, or nil.
func Check(ctx context.Context, key string, ttl time.Duration) error {
	if key == "" {
		return errors.New("the lock's key is empty")
	}
	if ttl <= 0 {
		return fmt.Errorf("the lock's TTL must be positive, not %v", ttl)
	}
	return ctx.Err()
}

// Handle joins a Locker to the closing of the client that was made for it.
func Handle(l locker.Locker, closeClient func() error) locker.Handle { return handle{l, closeClient} }

type handle struct {
	locker.Locker
	close func() error
}

func (h handle) Close() error { return h.close() }
