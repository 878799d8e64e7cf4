package httprules

import (
	"context"
	"net"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// A stream ties a request to its session.
type stream struct {
	auth   *auth.Authenticator
	claims token.Claims

	ended    context.Context // done only if the session ended while bound
	unbind   func()
	finished context.CancelCauseFunc
	waits    []func() // one for each OnEnd
}

// bind returns a context that also ends with the session, and gives the cause.
func bind(ctx context.Context, a *auth.Authenticator, c token.Claims) (context.Context, *stream) {
	ended, end := context.WithCancelCause(context.Background())
	ctx, cancel := context.WithCancelCause(ctx)
	unbind := onEnd(a, c, func(cause error) {
		end(cause)
		cancel(cause)
	})
	return ctx, &stream{auth: a, claims: c, ended: ended, unbind: unbind, finished: cancel}
}

// onEnd calls f when the session ends, unless stop is called first. It takes no
// context: a hijacked connection outlives its request's.
func onEnd(a *auth.Authenticator, c token.Claims, f func(cause error)) (stop func()) {
	session, cancel := a.SessionContext(context.Background(), c)
	detach := context.AfterFunc(session, func() { f(context.Cause(session)) })
	return func() {
		detach()
		cancel()
	}
}

// Streaming reports whether the request is bound to its session.
func (r *Reply) Streaming() bool { return r.stream != nil }

// Ended returns why the session of a bound request ended, or nil.
func (r *Reply) Ended() error {
	if r.stream == nil {
		return nil
	}
	return context.Cause(r.stream.ended)
}

// OnEnd calls f, on a goroutine of its own, if the session of a bound request
// ends before Release. Release waits for it, so f may use what the request owns.
func (r *Reply) OnEnd(f func()) {
	done := make(chan struct{})
	stop := context.AfterFunc(r.stream.ended, func() {
		defer close(done)
		f()
	})
	r.stream.waits = append(r.stream.waits, func() {
		if !stop() {
			<-done
		}
	})
}

// Release frees what binds the request. Call it when the response is complete.
func (r *Reply) Release() {
	s := r.stream
	if s == nil {
		return
	}
	s.unbind()
	for _, wait := range s.waits {
		wait()
	}
	s.waits = nil
	s.finished(context.Cause(s.ended))
}

// Watch returns a hijacked connection that closes when the session ends, even
// after its handler has returned.
func (r *Reply) Watch(conn net.Conn) net.Conn {
	if r.stream == nil {
		return conn
	}
	return &watchedConn{conn, onEnd(r.stream.auth, r.stream.claims, func(error) { _ = conn.Close() })}
}

type watchedConn struct {
	net.Conn
	stop func()
}

func (c *watchedConn) Close() error {
	c.stop()
	return c.Conn.Close()
}
