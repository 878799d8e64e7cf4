package storecases

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

// beat is the promised second between Current batches, with room for a round trip.
const beat = 1200 * time.Millisecond

// steady looks for one Watch that sent three Current batches, each within a beat
// of the last, over half a second or more. A stalled machine only delays that.
func steady(log []delivery) error {
	var first, last delivery
	inRow, total := 0, 0
	for _, d := range log {
		if !d.Current {
			continue
		}
		if total++; inRow == 0 || d.watch != last.watch || d.at.Sub(last.at) > beat {
			first, inRow = d, 0
		}
		last = d
		if inRow++; inRow >= 3 && d.at.Sub(first.at) >= 500*time.Millisecond {
			return nil
		}
	}
	return fmt.Errorf("%d Current batches came from %d Watch calls, and never at that rate for long", total, last.watch+1)
}

func (c checks) currentWhileIdle(ctx context.Context) error {
	f := newLedger().follower(c.Handle(0))
	defer f.start(ctx)()
	return f.await(ctx, steady)
}

func (c checks) currentWhileBusy(ctx context.Context) error {
	l := newLedger()
	f := l.follower(c.Handle(0))
	defer f.start(ctx)()
	for start := time.Now(); ; suite.Sleep(ctx, 100*time.Millisecond) {
		if err := l.revokeOne(ctx, c.Handle(1)); err != nil {
			return err
		}
		if err := steady(f.deliveries()); err == nil || time.Since(start) > suite.Patience {
			return err
		}
	}
}

// A witness is a Store that watches how another calls deliver.
type witness struct {
	session.Store

	mu           sync.Mutex
	fault        error
	kept, copies [][]session.Revocation
}

func (w *witness) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	var inside int
	var returned bool
	locked := func(f func()) {
		w.mu.Lock()
		defer w.mu.Unlock()
		f()
	}
	defer locked(func() { returned = true })
	return w.Store.Watch(ctx, cursor, func(b session.Batch) {
		locked(func() {
			if inside++; inside > 1 {
				w.fault = errors.New("deliver was called while another call was running")
			}
			w.kept, w.copies = append(w.kept, b.Revocations), append(w.copies, slices.Clone(b.Revocations))
		})
		deliver(b)
		time.Sleep(30 * time.Millisecond) // so that the next revocation, or the end, finds it busy
		locked(func() {
			if inside--; returned {
				w.fault = errors.New("deliver was called, or still running, after Watch had returned")
			}
		})
	})
}

func (w *witness) verdict() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.fault == nil && !slices.EqualFunc(w.kept, w.copies, slices.Equal) {
		return errors.New("a batch's revocations changed after it was delivered")
	}
	return w.fault
}

func (c checks) watchDelivery(ctx context.Context) error {
	l, w := newLedger(), &witness{Store: c.Handle(0)}
	f := l.follower(w)
	stop := f.start(ctx)
	defer stop()
	if err := f.ready(ctx); err != nil {
		return err
	}
	for range 3 {
		if err := suite.Together(3, func(i int) error { return l.revokeOne(ctx, c.Handle(i)) }); err != nil {
			return err
		}
		if err := f.receives(ctx, l.all()...); err != nil {
			return err
		}
	}
	stop()
	if err := l.revokeOne(ctx, c.Handle(0)); err != nil {
		return err
	}
	suite.Sleep(ctx, beat)
	return w.verdict()
}

func (c checks) watchEnds(ctx context.Context) error {
	for what, ended := range backend.EndedContexts(ctx) {
		if err := endsWithError(what, func() error { return c.Handle(0).Watch(ended, "", func(session.Batch) {}) }); err != nil {
			return err
		}
	}
	running, cancel := context.WithTimeout(ctx, suite.Patience)
	defer cancel()
	result := make(chan error, 1)
	go func() {
		defer cancel()
		result <- suite.Guard(func() error {
			return c.Handle(0).Watch(running, "", func(b session.Batch) {
				if b.Current {
					time.AfterFunc(50*time.Millisecond, cancel) // by then it waits for news
				}
			})
		})
	}()
	<-running.Done()
	return endsWithError("a context that was cancelled as it ran", func() error { return <-result })
}

func endsWithError(what string, watch func() error) error {
	const limit = 2 * time.Second
	switch err, returned := suite.Within(limit, watch); {
	case !returned:
		return suite.Doubt("with %s, Watch had not returned %v later", what, limit)
	case err == nil:
		return fmt.Errorf("with %s, Watch returned nil", what)
	}
	return nil
}

// useHandle calls every method, and ends a Watch that has brought a revocation.
func useHandle(ctx context.Context, h session.Handle) error {
	t := newTrio()
	f := &follower{store: h, mark: t.record.Subject}
	defer f.start(ctx)()
	if err := f.ready(ctx); err != nil {
		return err
	}
	if err := t.write(ctx, h, backend.Long, backend.Long); err != nil {
		return err
	}
	if _, err := list(ctx, h, t.record.Subject); err != nil {
		return err
	}
	return f.receives(ctx, t.one, t.all)
}
