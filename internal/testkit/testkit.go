// Package testkit holds the few helpers that tests all over the repository use.
// Nothing that ships imports it.
package testkit

import (
	"context"
	"crypto/rand"
	"io"
	"sync"
	"testing"
	"time"
)

// Patience bounds the wait for what takes milliseconds on an idle machine.
const Patience = 60 * time.Second

// Context returns a context that ends after Patience.
func Context(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), Patience)
	t.Cleanup(cancel)
	return ctx
}

// Eventually calls check until it returns nil, and fails the test with its last
// error if that takes longer than Patience.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(Patience); ; time.Sleep(10 * time.Millisecond) {
		late, err := time.Now().After(deadline), check()
		if err == nil {
			return
		}
		if late {
			t.Fatalf("after %v: %v", Patience, err)
		}
	}
}

// Check fails the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Together runs subtests at the same time. They mostly wait for servers, and
// t.Parallel would run only as many as there are processors.
func Together(t *testing.T, tests map[string]func(*testing.T)) {
	var running sync.WaitGroup
	for name, test := range tests {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}

// Prefix returns a key prefix that no other test uses.
func Prefix() string { return "test-" + rand.Text()[:8] + ":" }

// Must is for set-up that fails only if the test is wrong.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Receive waits for a value, and fails the test if none comes.
func Receive[T any](t testing.TB, c <-chan T) (v T) {
	t.Helper()
	select {
	case v = <-c:
	case <-Context(t).Done():
		t.Fatal("still waiting")
	}
	return v
}

// Open opens a backend with locker.Open or session.Open, and closes it when the test ends.
func Open[H io.Closer](t testing.TB, open func(context.Context, string) (H, error), url string) H {
	t.Helper()
	h, err := open(Context(t), url)
	Check(t, err)
	t.Cleanup(func() { _ = h.Close() })
	return h
}

// Allocs returns the fewest allocations that f makes. An average would count background
// goroutines, and the pools that the race detector drains at random.
func Allocs(f func()) float64 {
	fewest := testing.AllocsPerRun(1, f)
	for range 100 {
		fewest = min(fewest, testing.AllocsPerRun(1, f))
	}
	return fewest
}
