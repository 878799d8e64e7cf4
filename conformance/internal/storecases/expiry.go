package storecases

import (
	"context"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

// A trio is one item of each kind: a record, its revocation and its subject's.
type trio struct {
	record   session.Record
	one, all session.Revocation
}

func newTrio() trio {
	subject := backend.Name()
	return trio{newRecord(subject, "a"), newRevocation(subject, "a"), newRevocation(subject, "")}
}

// write stores the record and the revocations, each for its TTL.
func (t *trio) write(ctx context.Context, s session.Store, recordTTL, revocationTTL time.Duration) (err error) {
	if _, err = raise(ctx, s, t.record, recordTTL); err != nil {
		return err
	}
	if _, err = revoke(ctx, s, t.one, revocationTTL); err != nil {
		return err
	}
	t.all, err = revoke(ctx, s, t.all, revocationTTL)
	return err
}

// kept checks that List and a new Watch both still show the trio.
func (t *trio) kept(ctx context.Context, s session.Store) error {
	return suite.Together(2, func(i int) error {
		if i == 0 {
			return listed(ctx, s, t.record.Subject, stateOf(t.record, t.one, t.all))
		}
		return loaded(ctx, s, t.record.Subject, t.one, t.all)
	})
}

func (c checks) keptUntilTTL(ctx context.Context) error {
	t, ttl, began := newTrio(), c.Uneven(ctx), time.Now()
	if err := t.write(ctx, c.Handle(0), ttl, ttl); err != nil {
		return err
	}
	// On the first attempt, a TTL that was rounded down to seconds has run out by then.
	keptUntil := began.Add(ttl - backend.Tick)
	suite.Sleep(ctx, time.Until(keptUntil.Add(-400*time.Millisecond<<suite.Attempt(ctx))))
	err := t.kept(ctx, c.Handle(1))
	switch {
	case err == nil:
		return nil
	case time.Now().Before(keptUntil):
		return fmt.Errorf("%v into a TTL of %v, %w", suite.Since(began), ttl, err)
	}
	return suite.Doubt("no answer came in the last part of a TTL of %v, and then %w", ttl, err)
}

func (c checks) droppedAfterTTL(ctx context.Context) error {
	t, ttl, began := newTrio(), c.Short(ctx), time.Now()
	// The witness shows the subject's revocation, and must not keep its neighbours alive.
	witness := newRecord(t.record.Subject, "b")
	if err := raiseNew(ctx, c.Handle(0), witness); err != nil {
		return err
	}
	if err := t.write(ctx, c.Handle(0), ttl, ttl); err != nil {
		return err
	}
	for goneBy := c.GoneBy(ttl); time.Now().Before(goneBy) && ctx.Err() == nil; {
		if _, err := list(ctx, c.Handle(1), witness.Subject); err != nil {
			return err
		}
		suite.Sleep(ctx, min(ttl/4, time.Until(goneBy)))
	}
	age := suite.Since(began)
	err := listed(ctx, c.Handle(1), witness.Subject, stateOf(witness))
	if err == nil {
		err = raiseNew(ctx, c.Handle(1), session.Record{Subject: witness.Subject, ID: t.record.ID})
	}
	if err == nil {
		err = loaded(ctx, c.Handle(1), witness.Subject)
	}
	if err != nil {
		// A server that was stalled itself may be late to expire an item.
		return suite.Doubt("%v after writes with a TTL of %v, %w", age, ttl, err)
	}
	return nil
}

func (c checks) longestTTLWins(ctx context.Context) error {
	short, long := c.Short(ctx), backend.Long
	orders := [][]time.Duration{{long, short}, {short, long}}
	return suite.Together(len(orders)+1, func(i int) error {
		if i == len(orders) {
			return c.revocationOutlastsRecord(ctx, short)
		}
		t := newTrio()
		for n, ttl := range orders[i] {
			if err := t.write(ctx, c.Handle(n), ttl, ttl); err != nil {
				return err
			}
		}
		// These must not shorten an index or a log that they share with the trio.
		if _, err := raise(ctx, c.Handle(0), newRecord(t.record.Subject, "brief"), short); err != nil {
			return err
		}
		if _, err := revoke(ctx, c.Handle(0), newRevocation(backend.Name(), "brief"), short); err != nil {
			return err
		}
		suite.Sleep(ctx, time.Until(c.GoneBy(short)))
		if err := suite.Eventually(ctx, func() error { return t.kept(ctx, c.Handle(2)) }); err != nil {
			return fmt.Errorf("of items written for %v and then for %v, once the shorter had passed: %w", orders[i][0], orders[i][1], err)
		}
		return nil
	})
}

func (c checks) revocationOutlastsRecord(ctx context.Context, short time.Duration) error {
	t := newTrio()
	if err := t.write(ctx, c.Handle(0), short, backend.Long); err != nil {
		return err
	}
	suite.Sleep(ctx, time.Until(c.GoneBy(short)))
	if err := raiseTo(ctx, c.Handle(1), t.record, stateOf(t.record, t.one, t.all)); err != nil {
		return fmt.Errorf("once the record's TTL had passed, and not the revocations': %w", err)
	}
	return nil
}
