package storecases

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

// A follower reads the feed as an authenticator does: when a Watch returns, it
// starts another from the last cursor. Set the fields, then call start.
type follower struct {
	store session.Store
	// mark is in the subject of each revocation that the case made. The server's
	// others are ignored.
	mark   string
	cursor string
	// silence, if set, is how long a Watch may send nothing before it is replaced.
	silence time.Duration
	// during, if set, runs at the end of each call of deliver.
	during func(session.Batch)

	mu      sync.Mutex
	log     []delivery
	lastErr error
}

// A delivery is a batch, less the revocations that are not the case's.
type delivery struct {
	session.Batch
	at    time.Time
	watch int // counts the follower's Watch calls
}

// start follows the feed until stop is called.
func (f *follower) start(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for watch := 0; ctx.Err() == nil; watch++ {
			err := suite.Guard(func() error { return f.watch(ctx, watch) })
			f.mu.Lock()
			f.lastErr = err
			f.mu.Unlock()
			suite.Sleep(ctx, 50*time.Millisecond)
		}
	}()
	return func() {
		cancel()
		// A Watch that does not end is another case's to report.
		suite.Await(done, time.Second)
	}
}

func (f *follower) watch(ctx context.Context, watch int) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	heard := func() {}
	if f.silence > 0 {
		watchdog := time.AfterFunc(f.silence, cancel)
		defer watchdog.Stop()
		heard = func() { watchdog.Reset(f.silence) }
	}
	cursor := f.cursor
	for _, d := range f.deliveries() {
		if d.Cursor != "" {
			cursor = d.Cursor
		}
	}
	return f.store.Watch(ctx, cursor, func(b session.Batch) {
		heard()
		d := delivery{b, time.Now(), watch}
		d.Revocations = nil
		for _, r := range b.Revocations {
			if strings.Contains(r.Subject, f.mark) {
				d.Revocations = append(d.Revocations, r)
			}
		}
		f.mu.Lock()
		f.log = append(f.log, d)
		f.mu.Unlock()
		if f.during != nil {
			f.during(d.Batch)
		}
	})
}

func (f *follower) deliveries() []delivery {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clip(f.log)
}

// await waits until the deliveries satisfy check.
func (f *follower) await(ctx context.Context, check func([]delivery) error) error {
	err := suite.Eventually(ctx, func() error { return check(f.deliveries()) })
	f.mu.Lock()
	defer f.mu.Unlock()
	if err != nil && f.lastErr != nil {
		return fmt.Errorf("%w; a Watch had returned: %w", err, f.lastErr)
	}
	return err
}

// current waits for a Current batch that came no earlier than since, and returns
// the deliveries up to that one.
func (f *follower) current(ctx context.Context, since time.Time) (upTo []delivery, err error) {
	err = f.await(ctx, func(log []delivery) error {
		i := slices.IndexFunc(log, func(d delivery) bool { return d.Current && !d.at.Before(since) })
		if i < 0 {
			return fmt.Errorf("no Current batch came, among %d", len(log))
		}
		upTo = log[: i+1 : i+1]
		return nil
	})
	return upTo, err
}

// ready waits for the first Current batch.
func (f *follower) ready(ctx context.Context) error {
	_, err := f.current(ctx, time.Time{})
	return err
}

// receives waits until the feed has brought these revocations and no others.
func (f *follower) receives(ctx context.Context, want ...session.Revocation) error {
	var verdict error
	judged := -1 // judging thousands is slow, so it waits for news
	return f.await(ctx, func(log []delivery) error {
		count := 0
		for _, d := range log {
			count += len(d.Revocations)
		}
		if count != judged {
			judged, verdict = count, amountTo(log, want)
		}
		return verdict
	})
}

// loads checks that the first Current batch, after what came earlier, completes
// these revocations.
func (f *follower) loads(ctx context.Context, earlier []delivery, want ...session.Revocation) error {
	defer f.start(ctx)()
	log, err := f.current(ctx, time.Time{})
	if err != nil {
		return err
	}
	if err := amountTo(slices.Concat(earlier, log), want); err != nil {
		return fmt.Errorf("by its first Current batch, %w", err)
	}
	return nil
}

// loaded checks that a new Watch starts with these revocations and no others.
func loaded(ctx context.Context, s session.Store, mark string, want ...session.Revocation) error {
	return (&follower{store: s, mark: mark}).loads(ctx, nil, want...)
}

// A target is a session or, with no id, a subject.
type target struct{ subject, id string }

// A view is what a receiver knows. Order and repeats do not change it.
type view map[target]session.Revocation

func (v view) add(revocations []session.Revocation) {
	for _, r := range revocations {
		t := target{r.Subject, r.SessionID}
		if known, ok := v[t]; ok {
			r.Epoch = max(r.Epoch, known.Epoch)
			if known.Until.After(r.Until) {
				r.Until = known.Until
			}
		}
		v[t] = plainRevocation(r)
	}
}

// amountTo checks that the deliveries tell a receiver just what the revocations would.
func amountTo(log []delivery, revocations []session.Revocation) error {
	got, want := view{}, view{}
	for _, d := range log {
		got.add(d.Revocations)
	}
	want.add(revocations)
	for t, w := range want {
		if g, ok := got[t]; !ok {
			return fmt.Errorf("the feed had sent %d of %d revocations, and not %s", len(got), len(want), showRevocation(w))
		} else if err := sameRevocation("the feed", g, w); err != nil {
			return err
		}
	}
	for t, g := range got {
		if _, ok := want[t]; !ok {
			return fmt.Errorf("the feed had sent %s, which the store should not hold", showRevocation(g))
		}
	}
	return nil
}
