package auth

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

// A process that was stopped, swapped out or suspended has missed logouts, and
// its requests wake at the same moment as its feed. It tells that from an
// outage of the store by its own pulse, which stops only when it does.
const (
	pulseInterval = 500 * time.Millisecond
	shortestPause = 1500 * time.Millisecond
	// lateFeed is the age past which a request looks for a pause.
	lateFeed = time.Second
)

// A pause is the time from waking until the feed is up to date again, or
// BackendTimeout if that is sooner. A nil pause is over.
type pause struct {
	over   <-chan struct{}
	cancel context.CancelFunc
}

func (p *pause) end() {
	if p != nil {
		p.cancel()
	}
}

func (p *pause) catchingUp() bool {
	if p == nil {
		return false
	}
	select {
	case <-p.over:
		return false
	default:
		return true
	}
}

type pauses struct {
	// lastAwake is in Unix milliseconds, on the real clock: the monotonic one
	// stands still while a host is suspended.
	lastAwake atomic.Int64
	last      atomic.Pointer[pause]

	mu        sync.Mutex
	stopWatch func()
}

// beginWatch registers the way to end the running Watch, and returns the pause that it follows.
func (p *pauses) beginWatch(stop func()) *pause {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stopWatch = stop
	return p.last.Load()
}

// lastPause returns the latest pause. Whoever calls it first after one notices
// it, and has the feed start a new Watch.
func (f *feed) lastPause() *pause {
	p := &f.pauses
	if p.asleepFor() >= shortestPause {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.asleepFor() >= shortestPause {
			ctx, cancel := context.WithTimeout(f.a.life, f.a.cfg.BackendTimeout)
			if f.down.Load() {
				cancel() // an outage stalls no request
			}
			p.last.Swap(&pause{ctx.Done(), cancel}).end()
			p.lastAwake.Store(time.Now().UnixMilli())
			p.stopWatch()
		}
	}
	return p.last.Load()
}

func (p *pauses) asleepFor() time.Duration {
	return time.Duration(time.Now().UnixMilli()-p.lastAwake.Load()) * time.Millisecond
}

func (f *feed) keepAwake() {
	for {
		// The time is read first, so that a pause between the two lines still shows.
		now := time.Now().UnixMilli()
		f.lastPause()
		f.pauses.lastAwake.Store(now)
		if !f.a.sleep(pulseInterval) {
			return
		}
	}
}

// caughtUp returns the time at which to judge a request, after waiting for the
// feed if this process has just woken from a pause.
func (a *Authenticator) caughtUp() time.Time {
	now := a.cfg.Now()
	if a.feed == nil || now.UnixMilli()-a.feed.currentMillis.Load() <= lateFeed.Milliseconds() {
		return now
	}
	if p := a.feed.lastPause(); p.catchingUp() {
		<-p.over // a request that gave up on this would pass unjudged, so its context does not count
		return a.cfg.Now()
	}
	return now
}
