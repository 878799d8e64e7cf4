package auth

import (
	"context"
	"sync"
	"time"

	"github.com/slideauth/slideauth/auth/internal/revoked"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

// SessionContext returns a context for work that outlasts a request, such as a
// stream. It ends when the session is revoked or the token expires, and
// context.Cause then returns ErrRevoked or ErrExpired. It ends with
// ErrClaimsChanged after ReloadClaims, and with ErrUnavailable if the feed is
// silent past MaxStaleness, and at Close. Call the function when the work is done.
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
	now := a.cfg.Now()
	err := a.checkLive(c, now)
	if err == nil && a.outOfDate(c, now) != 0 {
		return ErrClaimsChanged
	}
	return err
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

// endStreams ends the streams that a revocation, which this instance now holds, covers.
func (a *Authenticator) endStreams(r session.Revocation) {
	if r.Subject == revoked.AllSubjects {
		a.streams.sweep(a.streamVerdict)
		return
	}
	if revoked.IsMark(r.SessionID) {
		r.SessionID = ""
	}
	a.streams.check(streamKey{r.Subject, r.SessionID}, a.streamVerdict)
}

// streams are the open session contexts. Each is listed under its session, and
// with no session under its subject.
type streams struct {
	mu   sync.Mutex
	open map[streamKey]map[*stream]struct{}
}

type streamKey struct{ subject, session string }

func (s *stream) keys() [2]streamKey {
	return [2]streamKey{{s.claims.Subject, ""}, {s.claims.Subject, s.claims.SessionID}}
}

func (ss *streams) add(s *stream) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if ss.open == nil {
		ss.open = map[streamKey]map[*stream]struct{}{}
	}
	for _, key := range s.keys() {
		if ss.open[key] == nil {
			ss.open[key] = map[*stream]struct{}{}
		}
		ss.open[key][s] = struct{}{}
	}
}

func (ss *streams) remove(s *stream) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	for _, key := range s.keys() {
		if delete(ss.open[key], s); len(ss.open[key]) == 0 {
			delete(ss.open, key)
		}
	}
}

// check ends those of the streams under one key that the verdict refuses.
func (ss *streams) check(key streamKey, verdict func(*token.Claims) error) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	for s := range ss.open[key] {
		s.check(verdict)
	}
}

// sweep checks every stream.
func (ss *streams) sweep(verdict func(*token.Claims) error) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	for key, open := range ss.open {
		if key.session == "" {
			for s := range open {
				s.check(verdict)
			}
		}
	}
}
