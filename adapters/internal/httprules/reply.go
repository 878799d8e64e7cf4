package httprules

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// A Reply is what an admitted request's response is owed: a token if it won the
// refresh, and an end with its session if it is a stream. It holds all that a
// usual request needs, so that one allocation serves.
//
// A timeout middleware runs the handler on another goroutine, hence the atomics.
type Reply struct {
	parent context.Context
	outer  *Reply // of a middleware further out
	by     *auth.Authenticator
	claims token.Claims
	writer Writer

	delivery atomic.Pointer[delivery]
	derived  atomic.Pointer[cancellable]
	stream   atomic.Pointer[stream]

	mu      sync.Mutex
	unbound bool // for good: the request is over, or has left its session
}

// Seal puts the token, if there is one, in headers that are about to be sent.
// It is safe to repeat.
func (r *Reply) Seal(h Header) {
	if d := r.delivery.Load(); d != nil {
		d.offer(h)
	}
}

// SealEarly is Seal for headers that other code may still change.
func (r *Reply) SealEarly(h Header) {
	if d := r.delivery.Load(); d != nil {
		d.offer(h)
		d.pin(h)
	}
}

// Owes reports whether the response is to carry a token.
func (r *Reply) Owes() bool { return r.delivery.Load() != nil }

// TakeToken hands over the token, once, to a protocol that has no caches and no
// cookies. It returns "" if there is none.
func (r *Reply) TakeToken() string {
	if d := r.delivery.Swap(nil); d != nil {
		return d.lines[0]
	}
	return ""
}

// YieldTo drops the token in favour of one that the handler sends by such a protocol.
func (r *Reply) YieldTo(values []string) {
	if d := r.delivery.Load(); d != nil && slices.ContainsFunc(values, d.settledBy) {
		r.delivery.Store(nil)
	}
}

// DroppedHeaders returns the request headers that the handler must not see. A
// cache copies the headers of a 304 into the response that it already holds, so
// a token goes out with a full response.
func (r *Reply) DroppedHeaders(req Request) []string {
	if verb := req.Verb(); !r.Owes() || verb != http.MethodGet && verb != http.MethodHead {
		return nil
	}
	return slices.DeleteFunc([]string{"If-None-Match", "If-Modified-Since"}, func(name string) bool { return req.Get(name) == "" })
}

// forgetSession frees the response from the session that the request came with:
// it gets no refreshed token, and its own logout does not cut it short.
func (r *Reply) forgetSession() {
	for ; r != nil; r = r.outer {
		r.delivery.Store(nil)
		r.unbind()
	}
}

// send delivers from inside a handler. The Reply may be nil.
func (r *Reply) send(h Header, d *delivery) {
	d.apply(h)
	d.pin(h)
	if r != nil {
		r.delivery.Store(d)
	}
}
