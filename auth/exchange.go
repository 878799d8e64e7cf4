package auth

import (
	"context"
	"sync"
	"time"

	"github.com/slideauth/slideauth/token"
)

// An exchange is one request's conversation with the backends about a due
// token, and afterwards the memory of how it went. Other requests with that
// token share its verdict, and ask nothing themselves.
type exchange struct {
	// judged is closed once refusal is set: after the store's answer, and before
	// the lock and the hook.
	judged  chan struct{}
	refusal error

	// The exchanges' mutex guards the rest.
	opts     Options
	finished bool
	until    time.Time // how long a finished exchange stands
	spare    *spare
}

// A tokenID names a token by its signed claims: its text has several spellings.
type tokenID struct {
	subject, session string
	generation       int64
}

type exchanges struct {
	mu   sync.Mutex
	byID map[tokenID]*exchange
	peak int
}

// exchange handles a due token. It returns a successor if this request won.
func (a *Authenticator) exchange(ctx context.Context, c token.Claims, now time.Time, opts Options, reloaded bool) (*Issued, error) {
	opts.NoRefresh = opts.NoRefresh || a.cfg.VerifyOnly
	if a.store == nil && opts.NoRefresh {
		return nil, nil
	}
	id := tokenID{c.Subject, c.SessionID, c.Generation}
	x, spare, mine := a.exchanges.join(id, now, opts)
	if !mine {
		// BackendTimeout bounds this wait. A request that gave up on it would
		// pass unjudged, so its context does not.
		if <-x.judged; x.refusal != nil {
			return nil, x.refusal
		}
		return spare.take(now, opts), nil
	}

	r := refresh{a: a, current: c, now: now, opts: opts, reloaded: reloaded, budget: a.cfg.BackendTimeout, spare: spare}
	announce := sync.OnceFunc(func() { close(x.judged) })
	defer func() {
		announce()
		a.exchanges.finish(id, x, r.standsUntil, r.spare)
	}()
	proceed, refusal := r.judge(ctx)
	x.refusal = refusal
	announce()
	if !proceed {
		return nil, refusal
	}
	return r.compete(ctx)
}

// join returns the exchange for a token, the token's spare successor if it has
// one, and whether the caller has to run the exchange.
func (e *exchanges) join(id tokenID, now time.Time, opts Options) (x *exchange, s *spare, mine bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if x = e.byID[id]; x != nil {
		s = x.spare
		// A request that could not take a token must not use up the refresh, nor
		// one that only refuses a retired token save its session from the next.
		stands := now.Before(x.until) && (!x.opts.NoRefresh || opts.NoRefresh) && (!x.opts.RejectReuse || opts.RejectReuse)
		if stands || !x.finished {
			return x, s, false
		}
	}
	if e.byID == nil {
		e.byID = map[tokenID]*exchange{}
	}
	x = &exchange{judged: make(chan struct{}), opts: opts, spare: s}
	e.byID[id] = x
	return x, s, true
}

func (e *exchanges) finish(id tokenID, x *exchange, until time.Time, s *spare) {
	e.mu.Lock()
	defer e.mu.Unlock()
	x.finished, x.until, x.spare = true, until, s
	if until.IsZero() && s == nil {
		delete(e.byID, id)
	}
}

func (e *exchanges) sweep(now time.Time) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.peak = max(e.peak, len(e.byID))
	for id, x := range e.byID {
		if x.finished && !now.Before(x.until) && !x.spare.stands(now) {
			delete(e.byID, id)
		}
	}
	if len(e.byID) < e.peak/4 { // a map does not shrink by itself
		smaller := make(map[tokenID]*exchange, len(e.byID))
		for id, x := range e.byID {
			smaller[id] = x
		}
		e.byID, e.peak = smaller, len(smaller)
	}
}
