// Package locktest holds what the tests of the network Lockers do alike.
package locktest

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
)

// Long is a TTL that outlasts a test.
const Long = 5 * time.Minute

// Open returns a handle that is closed when the test ends.
func Open(t testing.TB, url string) locker.Handle {
	t.Helper()
	return testkit.Open(t, locker.Open, url)
}

// Refused checks that opening url fails, with want in the error and none of the secrets.
func Refused(ctx context.Context, t testing.TB, url, want string, secrets ...string) {
	t.Helper()
	h, err := locker.Open(ctx, url)
	if err == nil {
		_ = h.Close()
		t.Errorf("Open(%q) succeeded, want an error with %q", url, want)
		return
	}
	if !strings.Contains(err.Error(), want) {
		t.Errorf("Open(%q) = %v, want %q in it", url, err, want)
	}
	for _, secret := range secrets {
		if strings.Contains(err.Error(), secret) {
			t.Errorf("Open(%q) = %v, which shows the password", url, err)
		}
	}
}

// Win takes a key that must be free.
func Win(t testing.TB, l locker.Locker, key string, ttl time.Duration) locker.Lock {
	t.Helper()
	lock, err := l.TryLock(testkit.Context(t), key, ttl)
	if err != nil {
		t.Fatalf("TryLock(%q) = %v, want a win", key, err)
	}
	return lock
}

// Lose asks for a key that must be held.
func Lose(t testing.TB, l locker.Locker, key string, ttl time.Duration) {
	t.Helper()
	if _, err := l.TryLock(testkit.Context(t), key, ttl); !errors.Is(err, locker.ErrHeld) {
		t.Fatalf("TryLock(%q) = %v, want ErrHeld", key, err)
	}
}

// Unlock fails the test if unlocking does.
func Unlock(t testing.TB, lock locker.Lock) {
	t.Helper()
	if err := lock.Unlock(testkit.Context(t)); err != nil {
		t.Fatalf("Unlock: %v", err)
	}
}
