// Package lockreq holds the argument checks that every built-in Locker makes.
package lockreq

import (
	"context"
	"errors"
	"fmt"
	"time"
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
