package auth

import (
	"context"
	"errors"
	"time"

	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

// A refresh is the work of the one request that asks the backends about a due token.
type refresh struct {
	a       *Authenticator
	current token.Claims
	now     time.Time // read before the store is
	opts    Options
	// reloaded is true if current has newer claims than its token.
	reloaded bool

	// budget is what is left of BackendTimeout. The hook does not draw on it.
	budget time.Duration
	next   token.Claims
	// standsUntil is how long the instance may repeat the outcome without
	// asking again. Zero means not at all.
	standsUntil time.Time
	// spare is this token's, from an earlier refresh on this instance or from this one.
	spare *spare
}

// judge asks the store whether the token may pass, and whether it may have a
// successor. If the store does not answer, it passes and has none.
func (r *refresh) judge(ctx context.Context) (proceed bool, refusal error) {
	a, c := r.a, &r.current
	// The successor's times are fixed before the read that shows the session
	// live. However long this request then stalls, a later revocation outlasts it.
	r.next = a.successor(*c, r.now)
	gains := c.Foreign() || r.next.ExpiresAt.After(c.ExpiresAt) || r.reloaded
	proceed = !r.opts.NoRefresh && gains && r.next.ExpiresAt.After(r.now)
	if a.store == nil {
		return proceed, nil
	}
	if !a.store.up() {
		return false, nil
	}
	switch graceEnd, err := r.consult(ctx, proceed); {
	case errors.Is(err, ErrUnavailable):
		r.standFor(a.memory() / 2)
		return false, nil
	case errors.Is(err, ErrSuperseded):
		r.standsUntil, r.spare = earlier(r.standsUntil, graceEnd), nil
		return false, nil
	default:
		return proceed && err == nil, err
	}
}

// consult records the token, and returns nil if the store shows its session
// live and no later token in use. With ErrSuperseded it returns the grace's end.
func (r *refresh) consult(ctx context.Context, signing bool) (graceEnd time.Time, err error) {
	a, c := r.a, &r.current
	record := recordOf(c, r.now)
	if signing && r.next.ExpiresAt.After(record.ExpiresAt) {
		record.ExpiresAt = r.next.ExpiresAt
	}
	state, err := r.raise(ctx, record, signing)
	if err != nil {
		return graceEnd, err
	}
	if c.Foreign() {
		// Read before the check, so that a logout that arrives in between either
		// refuses this token or covers the next.
		r.next.Epoch = a.epochFor(c.Subject, r.now, state)
		r.next.Terms.Era = a.eraAt(r.next.SessionStart)
	}
	if err := a.ended(c, r.now.UnixMilli()); err != nil {
		return graceEnd, err
	}

	r.standsUntil = r.now.Add(a.memory())
	if state.Record.Generation <= c.Generation {
		return graceEnd, nil
	}
	if graceEnd = a.graceEnd(state.Record); r.now.Before(graceEnd) {
		return graceEnd, ErrSuperseded
	}
	r.reused(ctx)
	return graceEnd, ErrReused
}

// raise stores the token's record. Taking over another issuer's session starts
// one of ours, which must know of every RevokeAll as a login does.
func (r *refresh) raise(ctx context.Context, record session.Record, signing bool) (session.State, error) {
	ctx, done := r.spend(ctx)
	defer done()
	if signing && r.current.Foreign() {
		if err := r.a.learnEra(ctx); err != nil {
			return session.State{}, err
		}
		// The record starts earlier than the session, so it can need an era that no token has.
		record.Label = device{era: r.a.eraAt(record.Start)}.encode()
	}
	return r.a.raise(ctx, record, r.now)
}

func (r *refresh) reused(ctx context.Context) {
	a, c, action := r.a, &r.current, r.a.cfg.OnReuse
	if r.opts.RejectReuse {
		action = ReuseReject
	}
	a.cfg.Logger.WarnContext(ctx, "slideauth: a retired token was presented; it may have been stolen",
		"session", c.SessionID, "generation", c.Generation, "on_reuse", action)
	a.emitFor(ctx, EventReuse, c, nil)
	if action == ReuseRevoke && r.endSession(ctx) != nil {
		r.standsUntil = time.Time{} // so that the next replay tries again
	}
}

// compete tries the lock and, if it wins, signs the successor.
func (r *refresh) compete(ctx context.Context) (*Issued, error) {
	a, c := r.a, &r.current
	r.standsUntil = time.Time{}
	if ctx.Err() != nil {
		return nil, nil // the client has gone, so leave the refresh to another request
	}
	if r.spare.stands(r.now) {
		r.standFor(min(a.memory(), r.spare.until.Sub(r.now)))
		return r.spare.take(r.now, r.opts), nil
	}
	if !a.lock.up() {
		r.standFor(a.memory() / 2)
		return nil, nil
	}
	lockCtx, done := r.spend(ctx)
	lock, err := a.tryLock(lockCtx, a.lockKey(c), a.cfg.Cooldown)
	done()
	if err != nil {
		// The holder's lock is already running out. Asking again in half the
		// time keeps a lost response from costing two whole cool-downs.
		r.standFor(a.memory() / 2)
		if errors.Is(err, locker.ErrHeld) {
			a.emitFor(ctx, EventContended, c, nil)
			if r.late() {
				r.standsUntil = time.Time{} // the holder may be about to free the lock
			}
		}
		return nil, nil
	}

	r.standFor(a.memory())
	issued, err := r.sign(ctx)
	if err != nil {
		return nil, r.giveUp(ctx, lock, err)
	}
	a.emitFor(ctx, EventRefreshed, &issued.Claims, nil)
	// Otherwise the lock runs out by itself, as the cool-down.
	if r.late() && r.earlierWentUnused(ctx) {
		r.spare = &spare{issued, a.cfg.Now().Add(a.cfg.Cooldown)}
		r.unlock(ctx, lock)
	}
	return &issued, nil
}

// giveUp ends a winner's attempt, and returns the request's refusal if any.
func (r *refresh) giveUp(ctx context.Context, lock locker.Lock, cause error) (refusal error) {
	a := r.a
	a.emitFor(ctx, EventRefreshFailed, &r.current, cause)
	r.standsUntil = time.Time{}
	switch {
	case errors.Is(cause, ErrDenied):
		refusal = ErrDenied
		r.deny(ctx)
	case ctx.Err() == nil:
		if firstThisMinute(&a.failureLogged) {
			a.cfg.Logger.WarnContext(ctx, "slideauth: refresh failed, and the old token stays; this is logged once a minute",
				"session", r.current.SessionID, "error", cause)
		}
		r.standFor(a.memory() / 2)
	}
	r.unlock(ctx, lock)
	return refusal
}

// unlock frees the lock if there is time left to.
func (r *refresh) unlock(ctx context.Context, lock locker.Lock) {
	if r.budget <= 0 {
		return
	}
	ctx, done := r.spend(ctx)
	defer done()
	r.a.unlock(ctx, lock)
}

func (r *refresh) sign(ctx context.Context) (Issued, error) {
	a, current, next, now, limit := r.a, r.current, r.next, r.now, r.opts.MaxTokenBytes
	return runHook(ctx, a, func(ctx context.Context) (_ Issued, err error) {
		if err := a.loadIfCutOff(ctx, &current, now); err != nil {
			return Issued{}, err
		}
		next.Custom, next.Terms.ClaimsVersion = current.Custom, current.Terms.ClaimsVersion
		if a.cfg.OnRefresh != nil {
			if next.Custom, err = a.cfg.OnRefresh(ctx, current); err != nil {
				return Issued{}, hookError{err}
			}
		}
		if err := ctx.Err(); err != nil {
			return Issued{}, err
		}
		return a.sign(ctx, next, limit)
	})
}

func (r *refresh) deny(ctx context.Context) {
	if r.a.store != nil {
		_ = r.endSession(ctx) // if this fails, the hook denies the next successor too
	}
}

func (r *refresh) endSession(ctx context.Context) error {
	ctx, done := r.spend(ctx)
	defer done()
	return r.a.revoke(ctx, r.current.Subject, r.current.SessionID, r.current)
}

// standFor lets the outcome stand for d from now, but never past the grace as
// counted from the store's answer.
func (r *refresh) standFor(d time.Duration) {
	r.standsUntil = earlier(r.a.cfg.Now().Add(d), r.now.Add(r.a.cfg.Grace))
}

// spend returns a context for backend work, and a function that charges the
// work to the budget. A client that disconnects does not cancel that work:
// other requests wait for it, and a half-taken lock could not be freed.
func (r *refresh) spend(ctx context.Context) (context.Context, func()) {
	start := time.Now()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), r.budget)
	return ctx, func() {
		cancel()
		r.budget -= time.Since(start)
	}
}

// successor returns the claims of the token that follows c. Another issuer's
// token becomes one of ours, with a session that starts now.
func (a *Authenticator) successor(c token.Claims, now time.Time) token.Claims {
	if c.Foreign() {
		c.SessionStart, c.Epoch = toMillis(now), a.epochFloor(now)
		c.Terms.Authenticated = 1 // long ago: this start is no login
	}
	c.Generation++
	c.IssuedAt, c.ExpiresAt = toMillis(now), a.expiry(&c, now)
	return c
}

func (a *Authenticator) lockKey(c *token.Claims) string {
	if a.cfg.LockScope == LockSubject {
		return c.Subject
	}
	return generationKey(c)
}

// memory is the longest that an instance remembers a due token's outcome.
func (a *Authenticator) memory() time.Duration { return min(a.cfg.Cooldown, a.cfg.Grace) }

// graceEnd is when the tokens before the record's generation stop passing.
func (a *Authenticator) graceEnd(r session.Record) time.Time {
	return r.SeenAt.Add(a.cfg.Grace + a.cfg.Leeway)
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func toMillis(t time.Time) time.Time { return time.UnixMilli(t.UnixMilli()) }
