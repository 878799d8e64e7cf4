package httprules

import (
	"context"
	"net"
	"strings"
)

// A stream ties a request to its session.
type stream struct {
	ended  context.Context // done only if the session ended while bound
	unbind func()
	waits  []func() // one for each OnEnd
}

// bind makes the handler's context end with the session, and give the cause.
func (r *Reply) bind() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.settled.Swap(true) {
		return
	}
	ended, end := context.WithCancelCause(context.Background())
	cancel := r.cancellable().cancel
	r.stream.Store(&stream{ended: ended, unbind: r.onSessionEnd(func(cause error) {
		end(cause)
		cancel(cause)
	})})
}

func (r *Reply) unbind() {
	if !r.settled.Swap(true) {
		return // as for most requests, which so take no lock
	}
	r.mu.Lock() // a bind may be under way
	defer r.mu.Unlock()
	if s := r.stream.Load(); s != nil {
		s.unbind()
	}
}

// BindEvents binds the request to its session if the response's type is that of
// an event stream, whatever the request accepted, and reports whether it is.
func (r *Reply) BindEvents(contentType string) bool {
	mediaType, _, _ := strings.Cut(contentType, ";")
	if !strings.EqualFold(trimBlanks(mediaType), eventStream) {
		return false
	}
	r.bind()
	return true
}

// onSessionEnd calls f when the session ends, or at once if it has, unless stop is
// called first. It takes no context: a hijacked connection outlives its request's.
func (r *Reply) onSessionEnd(f func(cause error)) (stop func()) {
	session, cancel := r.by.SessionContext(context.Background(), *r.claims)
	if cause := context.Cause(session); cause != nil {
		f(cause)
		return cancel
	}
	detach := context.AfterFunc(session, func() { f(context.Cause(session)) })
	return func() {
		detach()
		cancel()
	}
}

// Streaming reports whether the request is bound to its session.
func (r *Reply) Streaming() bool { return r.stream.Load() != nil }

// Ended returns why the session of a bound request ended, or nil.
func (r *Reply) Ended() error {
	if s := r.stream.Load(); s != nil {
		return context.Cause(s.ended)
	}
	return nil
}

// OnEnd calls f, on a goroutine of its own, if the session of a bound request
// ends before Release. Release waits for it, so f may use what the request owns.
func (r *Reply) OnEnd(f func()) {
	s, done := r.stream.Load(), make(chan struct{})
	stop := context.AfterFunc(s.ended, func() {
		defer close(done)
		f()
	})
	r.mu.Lock()
	defer r.mu.Unlock()
	s.waits = append(s.waits, func() {
		if !stop() {
			<-done
		}
	})
}

// Release frees what binds the request. Call it when the response is complete.
func (r *Reply) Release() {
	r.unbind()
	s := r.stream.Load()
	if s == nil {
		return
	}
	r.mu.Lock()
	waits := s.waits
	s.waits = nil
	r.mu.Unlock()
	for _, wait := range waits {
		wait()
	}
	r.cancellable().cancel(context.Cause(s.ended))
}

// Close releases this Reply and those further out. It is for a server that sends
// the response after every middleware has returned.
func (r *Reply) Close() error {
	for ; r != nil; r = r.outer {
		r.Release()
	}
	return nil
}

// Watch returns a hijacked connection that closes when the session ends, even
// after its handler has returned.
func (r *Reply) Watch(conn net.Conn) net.Conn {
	if !r.Streaming() {
		return conn
	}
	return &watchedConn{conn, r.onSessionEnd(func(error) { _ = conn.Close() })}
}

type watchedConn struct {
	net.Conn
	stop func()
}

func (c *watchedConn) Close() error {
	c.stop()
	return c.Conn.Close()
}
