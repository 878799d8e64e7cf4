// Package locktest holds what the tests of the network Lockers do alike.
package locktest

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slideauth/slideauth/locker"
)

const (
	// Patience bounds the wait for something that takes milliseconds on an idle machine.
	Patience = 30 * time.Second
	// Long is a TTL that outlasts a test.
	Long = 5 * time.Minute
)

// Prefix returns a key prefix that no other test uses.
func Prefix() string { return "test-" + rand.Text()[:8] + ":" }

// Context returns a context that ends after Patience.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Open returns a handle that is closed when the test ends.
func Open(t testing.TB, url string) locker.Handle {
	t.Helper()
	h, err := locker.Open(Context(t), url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = h.Close() })
	return h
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

// Together runs subtests at the same time. With t.Parallel, the -parallel flag
// would queue up tests that mostly sleep.
func Together(t *testing.T, tests map[string]func(*testing.T)) {
	var wg sync.WaitGroup
	for name, test := range tests {
		wg.Go(func() { t.Run(name, test) })
	}
	wg.Wait()
}

// Win takes a key that must be free.
func Win(t testing.TB, l locker.Locker, key string, ttl time.Duration) locker.Lock {
	t.Helper()
	lock, err := l.TryLock(Context(t), key, ttl)
	if err != nil {
		t.Fatalf("TryLock(%q) = %v, want a win", key, err)
	}
	return lock
}

// Lose asks for a key that must be held.
func Lose(t testing.TB, l locker.Locker, key string, ttl time.Duration) {
	t.Helper()
	if _, err := l.TryLock(Context(t), key, ttl); !errors.Is(err, locker.ErrHeld) {
		t.Fatalf("TryLock(%q) = %v, want ErrHeld", key, err)
	}
}

// Unlock fails the test if unlocking does.
func Unlock(t testing.TB, lock locker.Lock) {
	t.Helper()
	if err := lock.Unlock(Context(t)); err != nil {
		t.Fatalf("Unlock: %v", err)
	}
}

// Eventually calls check until it returns nil, for at most Patience.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	for end := time.Now().Add(Patience); ; time.Sleep(10 * time.Millisecond) {
		late, err := time.Now().After(end), check()
		if err == nil {
			return
		}
		if late {
			t.Fatalf("after %v: %v", Patience, err)
		}
	}
}
