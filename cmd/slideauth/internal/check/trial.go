package check

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/slideauth/slideauth/cmd/internal/scratch"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

// subject is who the trials log in as.
const subject = "slideauth-check"

// keep is the TTL of a trial's keys. It outlasts the trial.
func (c *checker) keep() time.Duration { return c.timeout + 30*time.Second }

// withTwo runs a trial on two connections, which stand for two instances. It
// reports whether the backend could be opened.
func withTwo[H io.Closer](ctx context.Context, c *checker, fs *findings, url config.URL,
	open func(context.Context, string) (H, error), trial func(ctx context.Context, a, b H) error,
) (reached bool) {
	var pair [2]H
	for i := range pair {
		handle, err := open(ctx, url.Reveal())
		if err != nil {
			fs.failed(err)
			return false
		}
		defer handle.Close()
		pair[i] = handle
	}
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	if err := trial(ctx, pair[0], pair[1]); err != nil {
		fs.failed(fmt.Errorf("%v: %w", url, err))
	}
	return true
}

func (c *checker) tryLock(ctx context.Context, fs *findings, url config.URL) (reached bool) {
	return withTwo(ctx, c, fs, url, c.space.Lock, func(ctx context.Context, a, b locker.Handle) error {
		var times []time.Duration
		// Each turn's take also proves that the turn before it freed the key.
		for range 3 {
			start := time.Now()
			lock, err := a.TryLock(ctx, "trial", c.keep())
			if err != nil {
				return fmt.Errorf("take a free lock: %w", err)
			}
			times = append(times, time.Since(start))
			if _, err := b.TryLock(ctx, "trial", c.keep()); err == nil {
				return errors.New("two connections held one lock at once; is there more than one server behind this address?")
			} else if !errors.Is(err, locker.ErrHeld) {
				return fmt.Errorf("try a held lock: %w", err)
			}
			if err := lock.Unlock(ctx); err != nil {
				return fmt.Errorf("free the lock: %w", err)
			}
			a, b = b, a
		}
		best := slices.Min(times)
		fs.works("%v: taken in %s, refused to a second connection, and freed", url, millis(best))
		c.judgeSpeed(fs, best)
		return nil
	})
}

func (c *checker) tryStore(ctx context.Context, fs *findings, url config.URL) (reached bool) {
	return withTwo(ctx, c, fs, url, c.space.Store, func(ctx context.Context, a, b session.Handle) error {
		best, err := c.tryRecords(ctx, a, b)
		if err != nil {
			return err
		}
		delay, err := c.tryFeed(ctx, a, b)
		if err != nil {
			return err
		}
		fs.works("%v: a session was written in %s and read back; its logout reached a second connection in %s", url, millis(best), millis(delay))
		c.judgeSpeed(fs, best)
		return load(ctx, fs, url)
	})
}

// tryRecords returns the best time of a write.
func (c *checker) tryRecords(ctx context.Context, a, b session.Store) (time.Duration, error) {
	var times []time.Duration
	record := session.Record{Subject: subject, ID: "trial", ExpiresAt: time.Now().Add(c.keep())}
	for range 3 {
		record.Generation++
		start := time.Now()
		if _, err := a.Raise(ctx, record, c.keep()); err != nil {
			return 0, fmt.Errorf("write a session: %w", err)
		}
		times = append(times, time.Since(start))
	}
	states, err := b.List(ctx, subject)
	if err != nil {
		return 0, fmt.Errorf("list the sessions: %w", err)
	}
	if len(states) != 1 || states[0].Record.Generation != record.Generation {
		return 0, errors.New("a second connection does not see what the first wrote; is there more than one server behind this address?")
	}
	return slices.Min(times), nil
}

// tryFeed revokes through a once b is up to date, and times the arrival.
func (c *checker) tryFeed(ctx context.Context, a, b session.Store) (time.Duration, error) {
	var (
		start     time.Time
		delay     time.Duration
		revokeErr error
	)
	err := watch(ctx, b, func(batch session.Batch) (done bool) {
		switch {
		case !start.IsZero():
			delay = time.Since(start)
			return len(batch.Revocations) > 0
		case batch.Current:
			start = time.Now()
			_, revokeErr = a.Revoke(ctx, session.Revocation{Subject: subject, SessionID: "trial", Until: start.Add(c.keep())}, c.keep())
		}
		return revokeErr != nil
	})
	switch {
	case revokeErr != nil:
		return 0, fmt.Errorf("store a logout: %w", revokeErr)
	case err != nil:
		return 0, fmt.Errorf("follow the feed: %w", err)
	}
	return delay, nil
}

// load reads the real revocations, as an instance does before it serves.
func load(ctx context.Context, fs *findings, url config.URL) error {
	if scratch.MissingFile(url.Reveal()) {
		fs.works("the file does not exist yet; the service creates it at its first start")
		return nil
	}
	store, err := session.Open(ctx, url.Reveal())
	if err != nil {
		return err
	}
	defer store.Close()
	start, live, unreadable := time.Now(), 0, 0
	err = watch(ctx, store, func(batch session.Batch) (done bool) {
		live, unreadable = live+len(batch.Revocations), unreadable+batch.Unreadable
		return batch.Current
	})
	if err != nil {
		return fmt.Errorf("load the revocations, after %d of them: %w", live, err)
	}
	fs.works("loading the live revocations (%d), as an instance does at its start, took %s", live, millis(time.Since(start)))
	if unreadable > 0 {
		fs.warn(codeUnreadable, fmt.Sprintf("stored revocations cannot be read (%d), and are not enforced", unreadable),
			"see that no other program writes under this prefix")
	}
	return nil
}

// watch follows the feed until receive is done.
func watch(ctx context.Context, store session.Store, receive func(session.Batch) (done bool)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	done := false
	err := store.Watch(ctx, "", func(batch session.Batch) {
		if done = done || receive(batch); done {
			cancel()
		}
	})
	if done {
		return nil
	}
	return err
}

// judgeSpeed takes the best of several calls, which leaves out connecting. A
// refresh may call both the store and the lock within one backend_timeout.
func (c *checker) judgeSpeed(fs *findings, best time.Duration) {
	if budget := c.cfg.WithDefaults().BackendTimeout; best > time.Duration(budget)/2 {
		fs.warn(codeSlow, fmt.Sprintf("the quickest call from here took %s, over half of backend_timeout (%v), so refreshes will be skipped", millis(best), budget),
			"raise backend_timeout, or use a nearer backend")
	}
}

func millis(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }
