package auth

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/session"
)

const (
	// feedSilence is how long a Watch may send nothing before it is replaced.
	feedSilence  = 5 * time.Second
	feedRetryMin = 50 * time.Millisecond
	feedRetryMax = time.Second
)

var errFeedSilent = errors.New("the revocation feed is silent")

// A feed keeps an Authenticator's revocations in step with the store's.
type feed struct {
	a      *Authenticator
	pauses pauses
	repair repair

	// When the feed was last up to date: as time since started, which a step of
	// the clock leaves alone, and in Unix milliseconds, which count a suspend too.
	started                time.Time
	current, currentMillis atomic.Int64
	// heard is the same on the real clock.
	heard atomic.Pointer[time.Time]
	down  atomic.Bool

	// The rest belongs to follow.
	cursor string
	retry  time.Duration
	// loaded takes the outcome of the first load, and is nil afterwards.
	loaded chan<- error
}

// startFeed returns once this instance holds every live revocation.
func (a *Authenticator) startFeed(ctx context.Context) error {
	loaded := make(chan error, 1)
	f := &feed{a: a, started: a.cfg.Now(), loaded: loaded}
	a.feed, f.repair.wake = f, make(chan struct{}, 1)
	f.pauses.lastAwake.Store(time.Now().UnixMilli())
	a.background.Go(f.follow)
	select {
	case err := <-loaded:
		a.background.Go(f.keepAwake)
		a.background.Go(f.writeBack)
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (f *feed) follow() {
	for {
		paused, err := f.watch()
		switch {
		case f.a.life.Err() != nil:
			return
		case paused:
			continue // whatever timed out, the store is not to blame
		case f.loaded != nil:
			f.loaded <- err
			return
		case !f.down.Swap(true):
			f.a.announce(BackendFeed, err)
		}
		// The jitter keeps a fleet from reloading all at once.
		f.retry = min(max(2*f.retry, feedRetryMin), feedRetryMax)
		if !f.a.sleep(f.retry/2 + rand.N(f.retry/2)) {
			return
		}
	}
}

// watch runs one Watch, and says why it ended.
func (f *feed) watch() (paused bool, err error) {
	ctx, cancel := context.WithCancelCause(f.a.life)
	defer cancel(nil)
	watchdog := time.AfterFunc(feedSilence, func() { cancel(errFeedSilent) })
	defer watchdog.Stop()
	began := f.pauses.beginWatch(func() { cancel(nil) })
	if f.cursor == "" {
		f.beginLoad()
	}
	err = f.a.cfg.Store.Watch(ctx, f.cursor, func(b session.Batch) {
		f.receive(b, began)
		watchdog.Reset(feedSilence)
	})
	switch {
	case f.loaded == nil && f.lastPause() != began:
		return true, nil
	case ctx.Err() != nil:
		return false, context.Cause(ctx)
	case err == nil:
		return false, errors.New("the revocation feed ended")
	}
	return false, err
}

// receive takes a batch from the Watch that began after the given pause.
func (f *feed) receive(b session.Batch, began *pause) {
	a := f.a
	if b.Reload {
		// If this load is cut short, the old cursor must not let the next Watch skip it.
		f.cursor = ""
		f.beginLoad()
	}
	for _, r := range b.Revocations {
		if a.revoked.Confirm(r) {
			a.endStreams(r)
		}
	}
	if b.Cursor != "" {
		f.cursor = b.Cursor
	}
	if b.Unreadable > 0 {
		a.cfg.Logger.Error("slideauth: the store holds revocations that cannot be read; they are not enforced", "count", b.Unreadable)
	}
	now, realNow := a.cfg.Now(), time.Now()
	if f.loaded != nil { // no request is waiting, and a pause would only start the load again
		f.pauses.lastAwake.Store(realNow.UnixMilli())
	}
	// A batch that waited out a pause in some buffer only says that it is current.
	if !b.Current || f.lastPause() != began {
		return
	}
	f.retry = 0
	f.current.Store(int64(now.Sub(f.started)))
	f.currentMillis.Store(now.UnixMilli())
	f.heard.Store(&realNow)
	began.end()
	f.lookForLosses()
	if f.down.Swap(false) {
		a.announce(BackendFeed, nil)
	}
	if f.loaded != nil {
		f.loaded <- nil
		f.loaded = nil
	}
}

// enforce makes this instance refuse what the revocations cover, open streams included.
func (a *Authenticator) enforce(revocations ...session.Revocation) {
	for _, r := range revocations {
		if a.revoked.Add(r) {
			a.endStreams(r)
		}
	}
}

func (f *feed) age(now time.Time) time.Duration {
	return max(0, now.Sub(f.started)-time.Duration(f.current.Load()))
}

// silence is age on the real clock.
func (f *feed) silence() time.Duration { return time.Since(*f.heard.Load()) }

// stale reports whether the feed has been silent past MaxStaleness. Just after
// a pause it has not had its chance yet.
func (f *feed) stale(now time.Time) bool {
	limit := f.a.cfg.MaxStaleness
	// The second look is for a catch-up that ended between the other two.
	return limit > 0 && f.age(now) > limit && !f.lastPause().catchingUp() && f.age(now) > limit
}
