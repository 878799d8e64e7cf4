package storecases

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

// large has more digits than Lua prints or 32 bits hold, and fits a float64.
const large = 1<<52 + 1

// oddTimes are long past, far off, in another zone, and absent.
func oddTimes() []time.Time {
	return []time.Time{
		time.Date(1999, 12, 31, 23, 59, 59, 999e6, time.UTC),
		time.Date(9999, 1, 1, 0, 0, 0, 1e6, time.UTC),
		at(0).In(time.FixedZone("", 5*3600+45*60)),
		{},
	}
}

func (c checks) recordRoundTrip(ctx context.Context) error {
	subject := backend.Name()
	records := []session.Record{
		newRecord(subject, "usual"),
		{Subject: subject, ID: "bare"},
		{Subject: subject, ID: "large", Generation: large, Epoch: large + 2, Label: strings.Repeat("é", 128)},
		{Subject: subject, ID: "login", SeenAt: at(2), Label: " \"'\\{%s}\x00\r\n📱 "},
	}
	for i, t := range oddTimes() {
		records = append(records, session.Record{Subject: subject, ID: strconv.Itoa(i), Start: t, SeenAt: t, ExpiresAt: t})
	}
	var want []session.State
	for _, r := range records {
		want = append(want, stateOf(r))
	}
	if err := raiseNew(ctx, c.Handle(0), records...); err != nil {
		return err
	}
	return listed(ctx, c.Handle(1), subject, want...)
}

func (c checks) raiseMerges(ctx context.Context) error {
	updates := []session.Record{
		{SeenAt: at(1), Epoch: 9, ExpiresAt: at(60)},
		{SeenAt: at(2), Label: "phone"},
		{Generation: 9, SeenAt: at(5), Start: at(1), Label: "laptop"},
		{Generation: 9, SeenAt: at(6), Start: at(0), ExpiresAt: at(90)},
		{Generation: 9, SeenAt: at(4), Start: at(2), Epoch: 10}, // as text, "10" is less than "9"
		{Generation: 2, SeenAt: at(9), Epoch: 3, ExpiresAt: at(70)},
		{Generation: 10, SeenAt: at(3)},
		{},
		{Generation: large, SeenAt: at(7), Epoch: large},
		{Generation: large + 1, SeenAt: at(8), Epoch: large + 1, ExpiresAt: at(90).Add(time.Millisecond)},
	}
	var want session.Record
	subject := backend.Name()
	for i, r := range updates {
		r.Subject, r.ID = subject, "a"
		if want = want.Merge(r); i == 0 {
			want = r
		}
		for resend := range 2 {
			if err := raiseTo(ctx, c.Handle(i+resend), r, stateOf(want)); err != nil {
				return err
			}
		}
		if err := listed(ctx, c.Handle(i+2), subject, stateOf(want)); err != nil {
			return err
		}
	}
	return nil
}

// rounds counts from 1 to most, but stops a slow backend after a second once it
// has done least.
func rounds(least, most int) func(yield func(int) bool) {
	return func(yield func(int) bool) {
		start := time.Now()
		for n := 1; n <= most && (n <= least || time.Since(start) < time.Second); n++ {
			if !yield(n) {
				return
			}
		}
	}
}

// atomicRaise gives each caller a field of its own to raise. A write that is
// based on a stale read then lowers somebody else's.
func (c checks) atomicRaise(ctx context.Context) error {
	bare := session.Record{Subject: backend.Name(), ID: "a"}
	var mu sync.Mutex
	acknowledged := bare
	acknowledge := func(r session.Record) session.Record {
		mu.Lock()
		defer mu.Unlock()
		acknowledged = acknowledged.Merge(r)
		return acknowledged
	}
	err := suite.Together(3, func(i int) error {
		for n := range rounds(10, 2000) {
			r := bare
			switch i {
			case 0:
				r.Generation, r.SeenAt = int64(n), at(n)
			case 1:
				r.Epoch = int64(n)
			default:
				r.ExpiresAt = at(n)
			}
			least := acknowledge(bare).Merge(r)
			got, err := raise(ctx, c.Handle(i), r, backend.Long)
			if err != nil {
				return err
			}
			if plainRecord(got.Record.Merge(least)) != plainRecord(got.Record) {
				return fmt.Errorf("a write was lost: Raise\nreturned %s\nafter    %s", showRecord(got.Record), showRecord(least))
			}
			acknowledge(r)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return listed(ctx, c.Handle(3), bare.Subject, stateOf(acknowledged))
}

// A large number of writes is made by writers callers, and is more than the
// limits that queries tend to have, such as 1,000 or 1,024 rows.
const writers, writesEach = 10, 110

func (c checks) listAll(ctx context.Context) error {
	subject := backend.Name()
	if err := listed(ctx, c.Handle(0), subject); err != nil {
		return err
	}
	if err := raiseNew(ctx, c.Handle(0), newRecord(subject+"x", "other"), newRecord(backend.Name(), "other")); err != nil {
		return err
	}
	var mu sync.Mutex
	var want []session.State
	err := suite.Together(writers, func(i int) error {
		for n := range writesEach {
			r := newRecord(subject, fmt.Sprint(i, "-", n))
			if err := raiseNew(ctx, c.Handle(i), r); err != nil {
				return err
			}
			mu.Lock()
			want = append(want, stateOf(r))
			mu.Unlock()
		}
		return nil
	})
	if err != nil {
		return err
	}
	return listed(ctx, c.Handle(1), subject, want...)
}

func (c checks) badTTL(ctx context.Context) error {
	for _, ttl := range backend.BadTTLs() {
		if _, err := raise(ctx, c.Handle(0), newRecord(backend.Name(), "a"), ttl); err == nil {
			return fmt.Errorf("a TTL of %v was accepted by Raise", ttl)
		}
		if _, err := revoke(ctx, c.Handle(0), newRevocation(backend.Name(), "a"), ttl); err == nil {
			return fmt.Errorf("a TTL of %v was accepted by Revoke", ttl)
		}
	}
	return nil
}

func (c checks) endedContext(ctx context.Context) error {
	for what, ended := range backend.EndedContexts(ctx) {
		err, returned := suite.Within(suite.Patience, func() error { return c.failsOrWorks(ctx, ended) })
		if !returned {
			return fmt.Errorf("with %s, the calls had not returned after %v", what, suite.Patience)
		}
		if err != nil {
			return fmt.Errorf("a call with %s returned no error, yet %w", what, err)
		}
	}
	return nil
}

// failsOrWorks makes each call on the ended context, and checks those that succeed.
func (c checks) failsOrWorks(ctx, ended context.Context) error {
	s, r := c.Handle(0), newRecord(backend.Name(), "a")
	if _, err := s.Raise(ended, r, backend.Long); err == nil {
		if err := listed(ctx, s, r.Subject, stateOf(r)); err != nil {
			return err
		}
	}
	if err := raiseNew(ctx, s, r); err != nil {
		return err
	}
	if got, err := s.List(ended, r.Subject); err == nil {
		if err := sameStates(r.Subject, got, []session.State{stateOf(r)}); err != nil {
			return err
		}
	}
	revocation := newRevocation(r.Subject, r.ID)
	if _, err := s.Revoke(ended, revocation, backend.Long); err == nil {
		return listed(ctx, s, r.Subject, stateOf(r, revocation))
	}
	return nil
}
