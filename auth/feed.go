package auth

import (
	"context"
	"errors"
	"math/rand/v2"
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
	cursor string
	retry  time.Duration
	// loaded takes the outcome of the first load, and is nil afterwards.
	loaded chan<- error
}

// startFeed returns once this instance holds every live revocation.
func (a *Authenticator) startFeed(ctx context.Context) error {
	loaded := make(chan error, 1)
	f := &feed{a: a, loaded: loaded}
	a.background.Go(f.follow)
	select {
	case err := <-loaded:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (f *feed) follow() {
	for {
		err := f.watch()
		switch {
		case f.a.life.Err() != nil:
			return
		case f.loaded != nil:
			f.loaded <- err
			return
		case !f.a.feedDown.Swap(true):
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
func (f *feed) watch() error {
	ctx, cancel := context.WithCancelCause(f.a.life)
	defer cancel(nil)
	watchdog := time.AfterFunc(feedSilence, func() { cancel(errFeedSilent) })
	defer watchdog.Stop()
	err := f.a.cfg.Store.Watch(ctx, f.cursor, func(b session.Batch) {
		f.receive(b)
		watchdog.Reset(feedSilence)
	})
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case err == nil:
		return errors.New("the revocation feed ended")
	}
	return err
}

func (f *feed) receive(b session.Batch) {
	a := f.a
	a.enforce(b.Revocations...)
	if b.Cursor != "" {
		f.cursor = b.Cursor
	}
	if b.Unreadable > 0 {
		a.cfg.Logger.Error("slideauth: the store holds revocations that cannot be read; they are not enforced", "count", b.Unreadable)
	}
	if !b.Current {
		return
	}
	f.retry = 0
	a.feedCurrent.Store(int64(a.cfg.Now().Sub(a.started)))
	if a.feedDown.Swap(false) {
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
		a.revoked.Add(r)
		a.streams.check(r.Subject, a.streamVerdict)
	}
}

func (a *Authenticator) feedAge(now time.Time) time.Duration {
	return max(0, now.Sub(a.started)-time.Duration(a.feedCurrent.Load()))
}
