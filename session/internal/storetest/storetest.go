// Package storetest holds what the tests of the Stores do alike.
package storetest

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
)

// Open opens a store by URL, and closes it when the test ends.
func Open(t testing.TB, url string) session.Handle {
	t.Helper()
	return testkit.Open(t, session.Open, url)
}

// Revoke revokes sessions of the subject "alice" for an hour.
func Revoke(t testing.TB, store session.Store, ids ...string) {
	t.Helper()
	for _, id := range ids {
		r := session.Revocation{Subject: "alice", SessionID: id, Until: time.Now().Add(time.Hour)}
		_, err := store.Revoke(t.Context(), r, time.Hour)
		testkit.Check(t, err)
	}
}

// Heard is what a Watch has sent.
type Heard struct {
	// Revocations holds the latest one for each session id.
	Revocations map[string]session.Revocation
	Unreadable  int
	Reloads     int
	Cursor      string
}

func (h *Heard) add(b session.Batch) {
	if h.Revocations == nil {
		h.Revocations = map[string]session.Revocation{}
	}
	for _, r := range b.Revocations {
		h.Revocations[r.SessionID] = r
	}
	h.Unreadable += b.Unreadable
	if b.Reload {
		h.Reloads++
	}
	if b.Cursor != "" {
		h.Cursor = b.Cursor
	}
}

// Has returns an error unless each of the sessions was heard of.
func (h Heard) Has(ids ...string) error {
	for _, id := range ids {
		if _, ok := h.Revocations[id]; !ok {
			return fmt.Errorf("the revocation of %q is not among the %d that the feed sent", id, len(h.Revocations))
		}
	}
	return nil
}

// CatchUp runs one Watch from cursor until it says that it is up to date.
func CatchUp(t testing.TB, store session.Store, cursor string) Heard {
	t.Helper()
	return WatchUntil(t, store, cursor, func(_ Heard, b session.Batch) bool { return b.Current })
}

// WatchUntil runs one Watch until done, which it calls on the test's goroutine
// after each batch, returns true. The Watch stands still meanwhile, so done can
// change the store behind its back.
func WatchUntil(t testing.TB, store session.Store, cursor string, done func(Heard, session.Batch) bool) Heard {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testkit.Patience)
	defer cancel()
	var heard Heard
	finished := false
	err := store.Watch(ctx, cursor, func(b session.Batch) {
		if finished {
			return
		}
		heard.add(b)
		if finished = done(heard, b); finished {
			cancel()
		}
	})
	if !finished {
		t.Fatalf("the Watch ended after %d revocations: %v", len(heard.Revocations), err)
	}
	return heard
}

// BenchmarkLoad times a new Watch up to its first Current batch, for each of
// several numbers of revocations. For each, fill returns a store that holds that many.
func BenchmarkLoad(b *testing.B, fill func(b *testing.B, n int) session.Store) {
	for _, n := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			store := fill(b, n)
			for b.Loop() {
				ctx, cancel := context.WithCancel(b.Context())
				loaded := 0
				err := store.Watch(ctx, "", func(batch session.Batch) {
					if loaded += len(batch.Revocations); batch.Current {
						cancel()
					}
				})
				cancel()
				if loaded != n {
					b.Fatalf("loaded %d revocations of %d: %v", loaded, n, err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/revocation")
		})
	}
}
