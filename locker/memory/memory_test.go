package memory_test

import (
	"errors"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unsafe"
	"weak"

	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/memory"
)

// take locks a new key, and returns a function that tells whether it is still in memory.
func take(t *testing.T, l locker.Locker, name string, ttl time.Duration) (kept func() bool) {
	t.Helper()
	key := strings.Repeat(name, 100)
	if _, err := l.TryLock(t.Context(), key, ttl); err != nil {
		t.Fatal(err)
	}
	p := weak.Make(unsafe.StringData(key))
	return func() bool {
		runtime.GC()
		return p.Value() != nil
	}
}

func TestExpiredLocksAreFreed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := memory.New(memory.Config{})
		defer l.Close()
		for range 2 { // the sweeping stops when nothing is left, and has to start again
			short, long := take(t, l, "short", time.Second), take(t, l, "long", time.Minute)
			time.Sleep(7 * time.Second)
			if short() || !long() {
				t.Errorf("after 7 s: the expired lock is kept: %v, the live one: %v", short(), long())
			}
			time.Sleep(time.Minute)
			if long() {
				t.Error("a lock that outlived one sweep is never freed")
			}
		}
	})
}

func TestClock(t *testing.T) {
	now := time.Unix(0, 0)
	l := memory.New(memory.Config{Now: func() time.Time { return now }})
	take(t, l, "k", time.Hour)
	for _, c := range []struct {
		pass time.Duration
		want error
	}{{time.Hour - 1, locker.ErrHeld}, {1, nil}} {
		_ = l.Close() // which frees no lock, and keeps the sweep from reading the clock
		now = now.Add(c.pass)
		if _, err := l.TryLock(t.Context(), strings.Repeat("k", 100), time.Hour); !errors.Is(err, c.want) {
			t.Errorf("at %v, TryLock = %v, want %v", now.Sub(time.Unix(0, 0)), err, c.want)
		}
	}
	_ = l.Close()
}

func TestURL(t *testing.T) {
	for url, ok := range map[string]bool{
		"memory://": true, "memory://?prefix=a": true,
		"memory://host": false, "memory:///path": false, "memory://:hunter2@": false, "memory://?tls=true": false,
	} {
		if _, err := locker.Open(t.Context(), url); (err == nil) != ok || err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("Open(%q): %v", url, err)
		}
	}
}
