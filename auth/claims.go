package auth

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/slideauth/slideauth/auth/internal/revoked"
	"github.com/slideauth/slideauth/token"
)

// A ClaimsLoader returns a subject's custom claims as they are now, in place of
// all that its tokens have. It only reads: any instance may call it, at any time.
type ClaimsLoader func(ctx context.Context, subject string) (token.Custom, error)

const (
	// loadKept is how long a load is kept after it was last used.
	loadKept = time.Minute
	// maxLoads bounds the loads that one request waits for, while marks keep coming.
	maxLoads = 4
)

var errMarksKeepComing = errors.New("they were marked out of date again during each load")

// ReloadClaims marks a subject's claims out of date. Call it after the change
// is committed. It spreads as a logout does, and from then on each instance with
// a Config.LoadClaims serves the subject's tokens with freshly loaded claims, and
// replaces them. Nobody is logged out. It returns as Logout does.
func (a *Authenticator) ReloadClaims(ctx context.Context, subject string) error {
	if err := a.checkNames(subject, ""); err != nil {
		return fmt.Errorf("reload claims: %w", err)
	}
	ctx, cancel := a.writeContext(ctx)
	defer cancel()
	// A token can be signed with the old claims until its instance hears of the
	// mark, or stops trusting its feed.
	life := a.cfg.RevocationTTL + a.storeTimeout() + feedSilence
	// The new mark must exceed every earlier one, whatever the clocks say, even
	// one that the feed has not brought yet.
	err := a.readMark(ctx, revoked.Claims, subject, life)
	if err == nil {
		err = a.raiseMark(ctx, revoked.Claims, subject, life)
	}
	if err == nil {
		a.emit(ctx, Event{Kind: EventClaimsMarked, Subject: subject})
	}
	return err
}

// outOfDate returns the mark that the claims may be older than, or 0.
func (a *Authenticator) outOfDate(c *token.Claims, now time.Time) int64 {
	newer := func(mark int64) bool { return mark > c.Terms.ClaimsVersion && mark > a.startFloor(c) }
	if a.cfg.LoadClaims == nil || a.revoked == nil || !newer(a.revoked.ClaimsCeiling(c.Subject)) {
		return 0
	}
	if mark := a.revoked.Mark(revoked.Claims, c.Subject, now.UnixMilli()); newer(mark) {
		return mark
	}
	return 0
}

// freshen gives c claims that are newer than every mark that this instance
// knows, and reports whether that took others than it had.
func (a *Authenticator) freshen(ctx context.Context, c *token.Claims, now time.Time) (reloaded bool, err error) {
	for attempt := 0; ; attempt++ {
		mark := a.outOfDate(c, now)
		switch {
		case mark == 0:
			return attempt > 0, nil
		case attempt == maxLoads:
			return false, fmt.Errorf("%w: load the claims: %w", ErrUnavailable, errMarksKeepComing)
		}
		l, mine := a.loads.join(c.Subject, mark, now)
		if mine {
			// Others wait for it, so a client that leaves does not cancel it.
			custom, err := a.load(context.WithoutCancel(ctx), c.Subject)
			a.loads.finish(c.Subject, l, custom, err)
		}
		if <-l.done; l.err != nil {
			return false, l.err
		}
		c.Custom, c.Terms.ClaimsVersion = l.custom, l.mark
	}
}

// loadInto gives c the claims as they are now.
func (a *Authenticator) loadInto(ctx context.Context, c *token.Claims, now time.Time) (err error) {
	// The mark is read first, so that one which comes during the load still counts.
	if mark := a.outOfDate(c, now); mark != 0 {
		c.Terms.ClaimsVersion = mark
	}
	c.Custom, err = a.load(ctx, c.Subject)
	return err
}

// loadIfCutOff is loadInto on an instance that may have missed a mark. Copying
// the claims to a successor there could carry them past the mark's end.
func (a *Authenticator) loadIfCutOff(ctx context.Context, c *token.Claims, now time.Time) error {
	if a.cfg.LoadClaims == nil || a.feed == nil || a.feed.silence() < feedSilence {
		return nil
	}
	return a.loadInto(ctx, c, now)
}

func (a *Authenticator) load(ctx context.Context, subject string) (token.Custom, error) {
	start := time.Now()
	custom, err := runHook(ctx, a, func(ctx context.Context) (token.Custom, error) { return a.cfg.LoadClaims(ctx, subject) })
	a.emit(ctx, Event{Kind: EventClaimsLoaded, Subject: subject, Duration: time.Since(start), Err: err})
	if err == nil {
		return custom, nil
	}
	if firstThisMinute(&a.loadFailureLogged) {
		a.cfg.Logger.WarnContext(ctx, "slideauth: claims could not be loaded, so the request gets 503; this is logged once a minute", "error", err)
	}
	// Not wrapped: whatever the loader returns, it is no verdict on the user.
	return token.Custom{}, fmt.Errorf("%w: load the claims: %s", ErrUnavailable, err.Error())
}

// loads are each subject's latest, which all its out-of-date tokens share.
type loads struct {
	mu        sync.Mutex
	bySubject map[string]*load
}

type load struct {
	mark int64     // that was known before it began
	used time.Time // guarded by the loads' mutex

	done   chan struct{} // closed once the rest is set
	custom token.Custom
	err    error
}

// join returns a load that began after the mark, and whether the caller has to run it.
func (ls *loads) join(subject string, mark int64, now time.Time) (l *load, mine bool) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if l = ls.bySubject[subject]; l == nil || l.mark < mark {
		if ls.bySubject == nil {
			ls.bySubject = map[string]*load{}
		}
		l, mine = &load{mark: mark, done: make(chan struct{})}, true
		ls.bySubject[strings.Clone(subject)] = l
	}
	l.used = now
	return l, mine
}

func (ls *loads) finish(subject string, l *load, custom token.Custom, err error) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	if l.custom, l.err = custom, err; err != nil && ls.bySubject[subject] == l {
		delete(ls.bySubject, subject)
	}
	close(l.done)
}

func (ls *loads) sweep(now time.Time) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for subject, l := range ls.bySubject {
		if now.Sub(l.used) > loadKept {
			delete(ls.bySubject, subject)
		}
	}
	if len(ls.bySubject) == 0 {
		ls.bySubject = nil // a map does not shrink by itself
	}
}
