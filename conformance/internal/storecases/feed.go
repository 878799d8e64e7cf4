package storecases

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

// A ledger makes revocations whose subjects have one mark, and remembers them.
type ledger struct {
	mark string

	mu   sync.Mutex
	next int
	made []session.Revocation
}

func newLedger() *ledger { return &ledger{mark: backend.Name()} }

func (l *ledger) revoke(ctx context.Context, s session.Store, revocations ...session.Revocation) error {
	for _, r := range revocations {
		stored, err := revoke(ctx, s, r, backend.Long)
		if err != nil {
			return err
		}
		l.mu.Lock()
		l.made = append(l.made, stored)
		l.mu.Unlock()
	}
	return nil
}

// revokeOne ends a session of a new subject.
func (l *ledger) revokeOne(ctx context.Context, s session.Store) error {
	l.mu.Lock()
	l.next++
	subject := l.mark + "-" + strconv.Itoa(l.next)
	l.mu.Unlock()
	return l.revoke(ctx, s, newRevocation(subject, "a"))
}

// revokeMix makes one revocation of each kind. A later round replaces two of them.
func (l *ledger) revokeMix(ctx context.Context, s session.Store, round int) error {
	extended := newRevocation(l.mark, "extended")
	extended.Until = at(60 + round)
	past := session.Revocation{Subject: l.mark, SessionID: strconv.Itoa(round), Until: oddTimes()[0]}
	return l.revoke(ctx, s, newRevocation(l.mark, ""), extended, past)
}

func (l *ledger) all() []session.Revocation {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clip(l.made)
}

func (l *ledger) follower(s session.Store) *follower { return &follower{store: s, mark: l.mark} }

func (c checks) watchSnapshot(ctx context.Context) error {
	l := newLedger()
	if err := raiseNew(ctx, c.Handle(0), newRecord(l.mark, "live")); err != nil {
		return err
	}
	for round := range 3 {
		if err := l.revokeMix(ctx, c.Handle(round), round); err != nil {
			return err
		}
		// A handle that has watched before must start afresh too.
		if err := loaded(ctx, c.Handle(1), l.mark, l.all()...); err != nil {
			return err
		}
	}
	return nil
}

func (c checks) watchLive(ctx context.Context) error {
	l := newLedger()
	followers := []*follower{l.follower(c.Handle(0)), l.follower(c.Handle(1)), l.follower(c.Handle(1))}
	var stops []func()
	for _, f := range followers {
		stop := f.start(ctx)
		defer stop()
		if err := f.ready(ctx); err != nil {
			return err
		}
		stops = append(stops, stop)
	}
	for round := range 3 {
		if round == 2 { // the end of one Watch must not end its neighbour's feed
			stops[2]()
			followers = followers[:2]
		}
		if err := l.revokeMix(ctx, c.Handle(round), round); err != nil {
			return err
		}
		for _, f := range followers {
			if err := f.receives(ctx, l.all()...); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c checks) watchHandover(ctx context.Context) error {
	if err := c.revokeWithinLoad(ctx); err != nil {
		return fmt.Errorf("with revocations made while the first batches were being received: %w", err)
	}
	if err := c.revokeBesideLoads(ctx); err != nil {
		return fmt.Errorf("with revocations made while a Watch was starting: %w", err)
	}
	return nil
}

// revokeWithinLoad holds up each of the first batches until another revocation is stored.
func (c checks) revokeWithinLoad(ctx context.Context) error {
	l := newLedger()
	if err := l.revokeOne(ctx, c.Handle(0)); err != nil {
		return err
	}
	const most = 8
	held, released := make(chan session.Batch), make(chan struct{}, most)
	loading, loadingEnded := context.WithTimeout(ctx, suite.Patience)
	defer loadingEnded()
	f := l.follower(c.Handle(1))
	f.during = func(b session.Batch) {
		select {
		case held <- b:
			// A store may make its writers wait for deliver, so this cannot wait for ever.
			suite.Await(released, time.Second)
		case <-loading.Done():
		}
	}
	defer f.start(ctx)()
	for n := 1; loading.Err() == nil; n++ {
		select {
		case b := <-held:
			if err := l.revokeOne(ctx, c.Handle(0)); err != nil {
				return err
			}
			if b.Current || n == most {
				loadingEnded()
			}
			released <- struct{}{}
		case <-loading.Done():
		}
	}
	return f.receives(ctx, l.all()...)
}

// revokeBesideLoads starts one Watch after another under a stream of revocations.
func (c checks) revokeBesideLoads(ctx context.Context) error {
	l := newLedger()
	var followers []*follower
	for i := range 4 {
		f := l.follower(c.Handle(i))
		followers = append(followers, f)
		defer f.start(ctx)()
		// The writers are out of step, so that no gap of a round trip goes without a write.
		if err := suite.Together(3, func(writer int) error {
			for n := 0; n < 15 && (n < 3 || len(f.deliveries()) < 2); n++ {
				suite.Sleep(ctx, time.Duration(1+writer)*150*time.Microsecond)
				if err := l.revokeOne(ctx, c.Handle(i+1+writer)); err != nil {
					return err
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return suite.Together(len(followers), func(i int) error { return followers[i].receives(ctx, l.all()...) })
}

func (c checks) watchResume(ctx context.Context) error {
	l, s := newLedger(), c.Handle(1)
	// No later round replaces these, so only the load can bring them.
	if err := suite.Together(writers, func(i int) error { return l.revokeOne(ctx, c.Handle(i)) }); err != nil {
		return err
	}
	if err := l.revokeMix(ctx, c.Handle(0), 0); err != nil {
		return err
	}
	f := l.follower(s)
	stop := f.start(ctx)
	defer stop()
	if err := f.ready(ctx); err != nil {
		return err
	}
	if err := l.revokeMix(ctx, c.Handle(0), 1); err != nil {
		return err
	}
	if err := f.receives(ctx, l.all()...); err != nil {
		return err
	}
	stop()
	if err := l.revokeMix(ctx, c.Handle(0), 2); err != nil {
		return err
	}
	// The first cursor may be from the middle of the load, and the last is the usual one.
	log := f.deliveries()
	first, last := firstAndLastCursor(log)
	for _, i := range slices.Compact([]int{first, last}) {
		if err := resumes(ctx, l, s, log[:i+1]); err != nil {
			return fmt.Errorf("resumed after batch %d of %d: %w", i+1, len(log), err)
		}
	}
	return nil
}

// firstAndLastCursor returns the batches' positions, or -1 if none has a cursor.
func firstAndLastCursor(log []delivery) (first, last int) {
	first, last = -1, -1
	for i, d := range log {
		if d.Cursor != "" {
			if last = i; first < 0 {
				first = i
			}
		}
	}
	return first, last
}

// resumes checks that a Watch from the cursor of the log's last batch sends the rest of the ledger.
func resumes(ctx context.Context, l *ledger, s session.Store, log []delivery) error {
	f := l.follower(s)
	if len(log) > 0 {
		f.cursor = log[len(log)-1].Cursor
	}
	return f.loads(ctx, log, l.all()...)
}

func (c checks) watchBacklog(ctx context.Context) error {
	l := newLedger()
	if err := l.revokeOne(ctx, c.Handle(0)); err != nil {
		return err
	}
	written := make(chan struct{})
	slow := l.follower(c.Handle(1))
	// A store may make its writers wait for deliver, so this cannot wait for ever.
	hold := sync.OnceFunc(func() { suite.Await(written, 2*time.Second) })
	slow.during = func(b session.Batch) {
		if b.Current {
			hold()
		}
	}
	defer slow.start(ctx)()
	before, err := slow.current(ctx, time.Time{})
	if err != nil {
		return err
	}
	err = suite.Together(writers, func(i int) error {
		for range writesEach {
			if err := l.revokeOne(ctx, c.Handle(i)); err != nil {
				return err
			}
		}
		return nil
	})
	close(written)
	if err != nil {
		return err
	}
	if err := loaded(ctx, c.Handle(2), l.mark, l.all()...); err != nil {
		return fmt.Errorf("in a new Watch, %w", err)
	}
	if err := slow.receives(ctx, l.all()...); err != nil {
		return fmt.Errorf("with a slow receiver, %w", err)
	}
	if _, last := firstAndLastCursor(before); last >= 0 {
		if err := resumes(ctx, l, c.Handle(1), before[:last+1]); err != nil {
			return fmt.Errorf("in a resumed Watch, %w", err)
		}
	}
	return nil
}
