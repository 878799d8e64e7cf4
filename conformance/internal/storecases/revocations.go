package storecases

import (
	"context"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

func (c checks) revokeSession(ctx context.Context) error {
	subject := backend.Name()
	ended, live, namesake := newRecord(subject, "a"), newRecord(subject, "b"), newRecord(backend.Name(), "a")
	if err := raiseNew(ctx, c.Handle(0), ended, live, namesake); err != nil {
		return err
	}
	revocation := newRevocation(subject, ended.ID)
	if err := revokeNew(ctx, c.Handle(1), revocation, newRevocation(subject, "never raised")); err != nil {
		return err
	}
	want := []session.State{stateOf(ended, revocation), stateOf(live)}
	for i, until := range oddTimes() {
		early := session.Revocation{Subject: subject, SessionID: strconv.Itoa(i), Until: until}
		if err := revokeNew(ctx, c.Handle(1), early); err != nil {
			return err
		}
		want = append(want, stateOf(newRecord(subject, early.SessionID), early))
	}
	for _, w := range append([]session.State{stateOf(namesake)}, want...) {
		if err := raiseTo(ctx, c.Handle(2), w.Record, w); err != nil {
			return err
		}
	}
	return listed(ctx, c.Handle(3), subject, want...)
}

func (c checks) revokeSubject(ctx context.Context) error {
	subject := backend.Name()
	earlier, twice, later := newRecord(subject, "a"), newRecord(subject, "b"), newRecord(subject, "c")
	all, one := newRevocation(subject, ""), newRevocation(subject, twice.ID)
	later.Epoch = all.Epoch // not covered, but only the caller may decide that
	if err := raiseNew(ctx, c.Handle(0), earlier, twice); err != nil {
		return err
	}
	if err := revokeNew(ctx, c.Handle(1), one, all); err != nil {
		return err
	}
	want := []session.State{stateOf(earlier, all), stateOf(twice, all, one), stateOf(later, all)}
	for _, w := range want {
		if err := raiseTo(ctx, c.Handle(2), w.Record, w); err != nil {
			return err
		}
	}
	if err := raiseNew(ctx, c.Handle(2), newRecord(subject+"x", "a")); err != nil {
		return err
	}
	return listed(ctx, c.Handle(3), subject, want...)
}

func (c checks) revokeAgain(ctx context.Context) error {
	steps := []session.Revocation{
		{Epoch: 9, Until: at(60)},
		{Epoch: 9, Until: at(60)},
		{Epoch: 2, Until: at(30)},
		{Epoch: 100, Until: at(60).Add(time.Millisecond)},
		{Epoch: large, Until: at(90)},
		{Epoch: 1},
	}
	for _, id := range []string{"a", ""} {
		record := newRecord(backend.Name(), "a")
		var want session.Revocation
		for i, r := range steps {
			if r.Subject, r.SessionID = record.Subject, id; id != "" {
				r.Epoch = 0
			}
			want = r.After(want)
			if err := revokeTo(ctx, c.Handle(i), r, want); err != nil {
				return err
			}
			if err := raiseTo(ctx, c.Handle(i+1), record, stateOf(record, want)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c checks) atomicRevoke(ctx context.Context) error {
	record := newRecord(backend.Name(), "a")
	var mu sync.Mutex
	epochs, last := map[int64]bool{}, newRevocation(record.Subject, "")
	err := suite.Together(4, func(i int) error {
		for range 40 {
			got, err := revoke(ctx, c.Handle(i), newRevocation(record.Subject, ""), backend.Long)
			if err != nil {
				return err
			}
			mu.Lock()
			repeated := epochs[got.Epoch]
			epochs[got.Epoch], last.Epoch = true, max(last.Epoch, got.Epoch)
			mu.Unlock()
			if repeated {
				return fmt.Errorf("two revocations of one subject were both stored with epoch %d", got.Epoch)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return raiseTo(ctx, c.Handle(0), record, stateOf(record, last))
}
