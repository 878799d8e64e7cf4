package auth

import (
	"context"
	"sync"
	"time"

	"github.com/slideauth/slideauth/token"
)

// SessionContext returns a context for work that outlasts a request, such as a
// stream. It ends when the session is revoked or the token expires, and
// context.Cause then returns ErrRevoked or ErrExpired. It ends with
// ErrUnavailable if the feed is silent past MaxStaleness, and at Close.
// Call the function when the work is done.
func (a *Authenticator) SessionContext(ctx context.Context, c token.Claims) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	s := &stream{claims: c, cancel: cancel}
	// Registered before the check, so that no revocation falls between the two.
	a.streams.add(s)
	s.check(a.streamVerdict)
	expiry := time.AfterFunc(c.ExpiresAt.Sub(a.cfg.Now()), func() { s.check(a.streamVerdict) })
	context.AfterFunc(ctx, func() {
		expiry.Stop()
		a.streams.remove(s)
	})
	return ctx, func() { cancel(nil) }
}

func (a *Authenticator) streamVerdict(c *token.Claims) error {
	if a.life.Err() != nil {
		return errClosed
	}
	return a.checkLive(c, a.cfg.Now())
}

type stream struct {
	claims token.Claims
	cancel context.CancelCauseFunc
}

func (s *stream) check(verdict func(*token.Claims) error) {
	if err := verdict(&s.claims); err != nil {
		s.cancel(err)
	}
}

// streams are the open session contexts.
type streams struct {
	mu        sync.Mutex
	bySubject map[string]map[*stream]struct{}
}

func (ss *streams) add(s *stream) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if ss.bySubject == nil {
		ss.bySubject = map[string]map[*stream]struct{}{}
	}
	if ss.bySubject[s.claims.Subject] == nil {
		ss.bySubject[s.claims.Subject] = map[*stream]struct{}{}
	}
	ss.bySubject[s.claims.Subject][s] = struct{}{}
}

func (ss *streams) remove(s *stream) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	open := ss.bySubject[s.claims.Subject]
	if delete(open, s); len(open) == 0 {
		delete(ss.bySubject, s.claims.Subject)
	}
}

// check ends those of one subject's streams that the verdict refuses.
func (ss *streams) check(subject string, verdict func(*token.Claims) error) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	for s := range ss.bySubject[subject] {
		s.check(verdict)
	}
}

// sweep checks every stream.
func (ss *streams) sweep(verdict func(*token.Claims) error) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	for _, open := range ss.bySubject {
		for s := range open {
			s.check(verdict)
		}
	}
}
