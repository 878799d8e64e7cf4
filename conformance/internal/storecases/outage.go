package storecases

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

const (
	// moment is how old the knowledge behind a Current batch may be.
	moment = time.Second
	// feedSilence is how long an authenticator waits before it replaces a Watch.
	feedSilence = 5 * time.Second
)

func (c checks) outage(ctx context.Context, o backend.Outage) error {
	h, err := c.Exposed(ctx)
	if err != nil {
		return err
	}
	defer h.Close()
	l := newLedger()
	if err := l.revokeMix(ctx, h, 0); err != nil {
		return err
	}
	f := l.follower(h)
	f.silence = feedSilence
	defer f.start(ctx)()
	if err := f.ready(ctx); err != nil {
		return err
	}

	restore := o.Begin()
	defer restore()
	if c.OpenExposed != nil {
		if err := l.revokeMix(ctx, c.Handle(0), 1); err != nil {
			return fmt.Errorf("on a handle that the outage should not reach: %w", err)
		}
	}
	stale := time.Now().Add(moment)
	// The first round meets open connections, and the second has to make new ones.
	for range 2 {
		if err := callsFail(ctx, h); err != nil {
			return err
		}
	}
	suite.Sleep(ctx, time.Until(stale.Add(beat)))
	for _, d := range f.deliveries() {
		if d.Current && d.at.After(stale) {
			return suite.Doubt("a Watch sent a Current batch more than %v into the outage", moment)
		}
	}
	restore()

	return c.recovers(ctx, l, f)
}

// callsFail calls every method of a store that is cut off.
func callsFail(ctx context.Context, s session.Store) error {
	t := newTrio()
	calls := []struct {
		method string
		call   func(context.Context) error
	}{
		{"Raise", func(ctx context.Context) error { _, err := s.Raise(ctx, t.record, backend.Long); return err }},
		{"Revoke", func(ctx context.Context) error { _, err := s.Revoke(ctx, t.one, backend.Long); return err }},
		{"List", func(ctx context.Context) error { _, err := s.List(ctx, t.record.Subject); return err }},
		{"a new Watch", func(ctx context.Context) error {
			var current atomic.Bool
			err := s.Watch(ctx, "", func(b session.Batch) { current.CompareAndSwap(false, b.Current) })
			if current.Load() {
				return nil
			}
			return err
		}},
	}
	return suite.Together(len(calls), func(i int) error { return backend.MustFail(ctx, calls[i].method, calls[i].call) })
}

func (c checks) recovers(ctx context.Context, l *ledger, f *follower) error {
	log, err := f.current(ctx, time.Now())
	if err == nil {
		err = amountTo(log, l.all())
	}
	if err != nil {
		return fmt.Errorf("by the first Current batch after the outage, %w", err)
	}
	// A write that failed may have happened, so the attempts must all be the same.
	after := newRevocation(l.mark, "after")
	for _, s := range []session.Store{f.store, c.Handle(0), c.Handle(1), c.Handle(2), c.Handle(3)} {
		if err := backend.Recovers(ctx, func(ctx context.Context) error {
			if err := raiseNew(ctx, s, newRecord(backend.Name(), "a")); err != nil {
				return err
			}
			return l.revoke(ctx, s, after)
		}); err != nil {
			return err
		}
	}
	if err := f.receives(ctx, l.all()...); err != nil {
		return fmt.Errorf("after the outage: %w", err)
	}
	return nil
}
