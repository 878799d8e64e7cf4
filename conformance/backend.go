package conformance

import (
	"context"
	"io"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/lockcases"
	"github.com/slideauth/slideauth/conformance/internal/storecases"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

// A Harness describes a backend to [Locker] or [Store]. Only Open is required.
type Harness[H io.Closer] struct {
	// Open returns a new handle on the same backend, as another process would
	// have: with connections of its own, and no memory shared with the others
	// unless that memory is the backend. The suite closes it. The context covers
	// only the opening.
	//
	// Start servers beforehand: a goroutine that Open starts counts as the handle's.
	Open func(context.Context) (H, error)

	// MinTTL is the shortest TTL that the backend keeps to, at most 3 seconds.
	// The suite asks for none that is shorter.
	MinTTL time.Duration
	// Slack is how long something may outlast its TTL, through rounding or a
	// periodic sweep, at most 5 seconds. Nothing may ever expire early.
	Slack time.Duration

	// Outages are ways to make the backend unreachable. Each adds fault cases,
	// which run after the others, one at a time.
	Outages []Outage
	// OpenExposed is Open for the handles that the Outages cut off, if those from
	// Open stay connected, as when it goes through a proxy. Store can then revoke
	// behind a watcher's back. If it is nil, an outage must cut off every handle.
	OpenExposed func(context.Context) (H, error)
}

// LockerHarness is the Harness for [Locker].
type LockerHarness = Harness[locker.Handle]

// StoreHarness is the Harness for [Store].
type StoreHarness = Harness[session.Handle]

// An Outage makes a backend unreachable for a while, and loses none of its data.
// Its functions do not run on the test's goroutine, so they must not call t.Fatal.
type Outage struct {
	// Name is the subtest's, such as "refused" or "silent".
	Name string
	// Cut returns once no call gets through, and Restore undoes it.
	Cut, Restore func()
}

// Locker checks a backend against the contract of [locker.Locker], and runs the
// refresh flow on it through several authenticators.
func Locker(t *testing.T, h LockerHarness) {
	t.Helper()
	h.run(t, lockcases.Cases)
}

// Store checks a backend against the contract of [session.Store], its feed
// included, and runs logout and reuse detection on it through several authenticators.
func Store(t *testing.T, h StoreHarness) {
	t.Helper()
	h.run(t, storecases.Cases)
}

func (h Harness[H]) run(t *testing.T, cases func(*backend.Backend[H]) []suite.Case) {
	t.Helper()
	b := &backend.Backend[H]{Open: h.Open, OpenExposed: h.OpenExposed, MinTTL: h.MinTTL, Slack: h.Slack}
	for _, o := range h.Outages {
		b.Outages = append(b.Outages, backend.Outage(o))
	}
	defer func() {
		if err := b.Close(); err != nil {
			t.Errorf("close a handle: %v", err)
		}
	}()
	if err := b.Start(t.Context()); err != nil {
		t.Fatal(err)
	}
	suite.Run(t, cases(b))
}
