// Package backend holds what the Locker and the Store cases share: handles,
// declared timing, outages and a fleet of authenticators.
package backend

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/suite"
)

const (
	// Long is a TTL that outlasts any attempt at a case.
	Long = 2 * suite.Timeout
	// Tick allows for a server whose clock counts in milliseconds.
	Tick = 5 * time.Millisecond

	// These bounds keep a harness from declaring a guarantee away.
	maxMinTTL = 3 * time.Second
	maxSlack  = 5 * time.Second

	sharedHandles = 4
	window        = 500 * time.Millisecond
)

// An Outage is conformance.Outage.
type Outage struct {
	Name         string
	Cut, Restore func()
}

// A Backend is a conformance.Harness, with handles that the cases share.
type Backend[H io.Closer] struct {
	Open, OpenExposed func(context.Context) (H, error)
	MinTTL, Slack     time.Duration
	Outages           []Outage

	handles []H
}

// Start checks the declarations and opens the shared handles. Call Close even
// if it fails.
func (b *Backend[H]) Start(ctx context.Context) error {
	if err := b.validate(); err != nil {
		return fmt.Errorf("harness: %w", err)
	}
	for range sharedHandles {
		h, err := b.Another(ctx)
		if err != nil {
			return err
		}
		b.handles = append(b.handles, h)
	}
	return nil
}

func (b *Backend[H]) validate() error {
	switch {
	case b.Open == nil:
		return errors.New("Open is required") //nolint:staticcheck // a field's name
	case b.MinTTL < 0 || b.MinTTL > maxMinTTL:
		return fmt.Errorf("MinTTL must be between 0 and %v, not %v", maxMinTTL, b.MinTTL)
	case b.Slack < 0 || b.Slack > maxSlack:
		return fmt.Errorf("Slack must be between 0 and %v, not %v", maxSlack, b.Slack) //nolint:staticcheck // a field's name
	case b.OpenExposed != nil && len(b.Outages) == 0:
		return errors.New("OpenExposed has no effect without Outages")
	}
	for i, o := range b.Outages {
		if o.Name == "" || o.Cut == nil || o.Restore == nil {
			return fmt.Errorf("Outages[%d] needs a Name, a Cut and a Restore", i) //nolint:staticcheck // a field's name
		}
	}
	return nil
}

// Close closes the shared handles.
func (b *Backend[H]) Close() error {
	var errs []error
	for _, h := range b.handles {
		errs = append(errs, h.Close())
	}
	return errors.Join(errs...)
}

// Handle returns a shared handle. Neighbouring numbers give different ones.
func (b *Backend[H]) Handle(i int) H { return b.handles[i%len(b.handles)] }

// Another opens a handle that the caller closes.
func (b *Backend[H]) Another(ctx context.Context) (H, error) { return open(ctx, b.Open) }

// Exposed opens a handle that the Outages cut off, and the caller closes.
func (b *Backend[H]) Exposed(ctx context.Context) (H, error) {
	if b.OpenExposed == nil {
		return b.Another(ctx)
	}
	return open(ctx, b.OpenExposed)
}

func open[H any](ctx context.Context, f func(context.Context) (H, error)) (H, error) {
	ctx, cancel := context.WithTimeout(ctx, suite.Patience)
	defer cancel()
	h, err := f(ctx)
	if err != nil {
		return h, fmt.Errorf("open a handle: %w", err)
	}
	return h, nil
}

// Short returns a TTL that a case can wait out. It grows with each attempt, so
// that a slow machine gets a wider window.
func (b *Backend[H]) Short(ctx context.Context) time.Duration {
	return max(b.MinTTL, window) + window*(1<<suite.Attempt(ctx)-1)
}

// Uneven is Short, raised to a length that rounding to seconds would cut.
func (b *Backend[H]) Uneven(ctx context.Context) time.Duration {
	return (b.Short(ctx) + time.Second - 1).Truncate(time.Second) + 490*time.Millisecond
}

// GoneBy returns when something that was given ttl, by a call that has just
// returned, must have expired.
func (b *Backend[H]) GoneBy(ttl time.Duration) time.Time { return time.Now().Add(ttl + b.Slack + Tick) }

// Name returns a key, subject or id that nobody else uses.
func Name() string { return "conformance-" + rand.Text()[:16] }
