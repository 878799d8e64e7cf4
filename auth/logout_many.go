package auth

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/slideauth/slideauth/auth/internal/revoked"
	"github.com/slideauth/slideauth/token"
)

// LogoutOthers ends every session of a verified token's subject but its own,
// whose tokens stay as they are. It returns as Logout does.
func (a *Authenticator) LogoutOthers(ctx context.Context, c token.Claims) error {
	if err := a.checkNames(c.Subject, c.SessionID); err != nil {
		return fmt.Errorf("log out the others: %w", err)
	}
	if c.SessionID == "" {
		return errors.New("log out the others: the session id is empty")
	}
	live, err := a.Sessions(ctx, c.Subject)
	if err != nil {
		return err
	}
	others := slices.DeleteFunc(live, func(s Session) bool { return s.ID == c.SessionID })
	if err := inParallel(others, func(s Session) error { return a.RevokeSession(ctx, c.Subject, s.ID) }); err != nil {
		return err
	}
	// The mark ends those that are not listed: another issuer's, and those whose record was lost.
	ctx, cancel := a.writeContext(ctx)
	defer cancel()
	if err := a.raiseMark(ctx, revoked.Others.Of(c.SessionID), c.Subject, a.othersLife(c.Subject)); err != nil {
		return err
	}
	a.emitFor(ctx, EventRevokedOthers, &c, nil)
	return nil
}

// othersLife outlasts the subject's earlier marks, which a longer RevocationTTL may
// have made. They merge into one rule, and the caller's exception must not lapse first.
func (a *Authenticator) othersLife(subject string) time.Duration {
	life := a.cfg.RevocationTTL + a.storeTimeout()
	from := max(a.cfg.Now().UnixMilli(), a.revoked.Mark(revoked.Others, subject, 0))
	for life < maxDuration && a.revoked.Mark(revoked.Others, subject, from+life.Milliseconds()) != 0 {
		life *= 2
	}
	return life
}

// endedAsAnother leaves out a session that may have begun after the mark, on a
// slower clock. If it began before, it was listed.
func (a *Authenticator) endedAsAnother(c *token.Claims, now int64) bool {
	mark := a.revoked.Mark(revoked.Others, c.Subject, now)
	began := c.SessionStart.UnixMilli() + a.cfg.Leeway.Milliseconds() + time.Second.Milliseconds()
	if c.Foreign() {
		began = c.IssuedAt.UnixMilli()
	}
	return mark != 0 && began < mark && a.revoked.Mark(revoked.Others.Of(c.SessionID), c.Subject, now) < mark
}

// A login must know of every RevokeAll that has returned, or it would be ended
// too. So it asks the store if its feed has been silent for lateFeed, and the
// call waits for longer than that.
const spreadToLogins = lateFeed * 3 / 2

// RevokeAll ends every session that began before the call, whoever's it is, and
// none that begins after it has returned. It makes one write, which spreads as a
// logout does, and then waits for a second and a half.
func (a *Authenticator) RevokeAll(ctx context.Context) error {
	if a.store == nil {
		return ErrNoStore
	}
	writeCtx, cancel := a.writeContext(ctx)
	defer cancel()
	err := a.readMark(writeCtx, revoked.Everybody, revoked.AllSubjects, a.everybodyLife())
	if err == nil {
		err = a.raiseMark(writeCtx, revoked.Everybody, revoked.AllSubjects, a.everybodyLife())
	}
	if err != nil {
		return err
	}
	a.emit(ctx, Event{Kind: EventRevokedAll})
	select {
	case <-time.After(spreadToLogins):
	case <-ctx.Done():
	}
	return nil
}

// everybodyLife is long, since one entry costs nothing, so that the mark also
// outlasts the tokens that an instance signs while it is cut off from the feed.
// It is the same on every instance, unless RevocationTTL is longer still.
func (a *Authenticator) everybodyLife() time.Duration {
	return max(366*24*time.Hour, a.cfg.RevocationTTL+a.storeTimeout())
}

// learnEra runs before a session starts, and asks the store for a RevokeAll that a late feed may have missed.
func (a *Authenticator) learnEra(ctx context.Context) error {
	if a.feed == nil || a.feed.silence() <= lateFeed {
		return nil
	}
	ctx, cancel := a.storeContext(ctx)
	defer cancel()
	return a.readMark(ctx, revoked.Everybody, revoked.AllSubjects, a.everybodyLife())
}

// eraAt returns the era that puts a session with that start after every RevokeAll
// that this instance knows, or 0 if it needs none.
func (a *Authenticator) eraAt(start time.Time) int64 {
	if a.revoked == nil {
		return 0
	}
	if mark := a.revoked.Mark(revoked.Everybody, revoked.AllSubjects, 0); mark > a.epochFloor(start) {
		return mark
	}
	return 0
}

func (a *Authenticator) endedWithEverybody(c *token.Claims, now int64) bool {
	mark := a.revoked.Mark(revoked.Everybody, revoked.AllSubjects, now)
	switch {
	case !c.Foreign():
		return mark > c.Terms.Era && mark > a.startFloor(c)
	case c.IssuedAt.IsZero():
		// Its issuer's new tokens look the same, and must not be refused for the mark's whole year.
		return mark != 0 && now < mark+(a.cfg.RevocationTTL+a.storeTimeout()).Milliseconds()
	}
	return mark != 0 && c.IssuedAt.UnixMilli() < mark
}

const writersAtOnce = 8

// inParallel makes a write for each item, a few at a time, until one fails.
func inParallel[T any](items []T, write func(T) error) error {
	for some := range slices.Chunk(items, writersAtOnce) {
		var writers sync.WaitGroup
		errs := make([]error, len(some))
		for i, item := range some {
			writers.Go(func() { errs[i] = write(item) })
		}
		writers.Wait()
		for _, err := range errs {
			if err != nil {
				return err
			}
		}
	}
	return nil
}
