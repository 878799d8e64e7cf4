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
	claims *token.Claims // shared with other requests
	writer Writer
	// raw is the token that the gate checked, or "" if it took the claims as it found them.
	raw string

	// next is what the client is to hold in place of raw, if anything.
	next     atomic.Pointer[string]
	delivery atomic.Pointer[delivery]
	derived  atomic.Pointer[cancellable]
	stream   atomic.Pointer[stream]

	mu sync.Mutex
	// settled forbids binding: the request is bound already, is over, or has left its session.
	settled atomic.Bool

	inCookie bool // where raw came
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

// Owes reports whether the response is to carry a token, or to be kept from caches as if it did.
func (r *Reply) Owes() bool { return r.delivery.Load() != nil }

// TakeToken hands over the token, once, to a protocol that has no caches and no
// cookies. It returns "" if there is none.
func (r *Reply) TakeToken() string {
	if d := r.delivery.Swap(nil); d != nil {
		return d.token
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
		r.next.Store(nil)
		r.unbind()
	}
}

// owe gives the response a token in place of an older one.
func (r *Reply) owe(d *delivery, older string) {
	d.replaces = older
	r.delivery.Store(d)
	r.next.Store(&d.token)
}

// withdraw drops the successors that a's gates have won, from this one outwards.
func (r *Reply) withdraw(a *auth.Authenticator) {
	for ; r != nil; r = r.outer {
		if d := r.delivery.Load(); r.by == a && d != nil && d.replaces != "" {
			r.delivery.Store(nil)
			r.next.Store(nil)
		}
	}
}

// checkedBy returns the innermost Reply whose token a checked, or nil.
func (r *Reply) checkedBy(a *auth.Authenticator) *Reply {
	for r != nil && (r.by != a || r.raw == "") {
		r = r.outer
	}
	return r
}

// Checked implements claimsctx.Reply.
func (r *Reply) Checked() string {
	if r = r.checkedBy(r.by); r != nil {
		return r.raw
	}
	return ""
}

// hold notes what a handler has told the client of a to hold.
func (r *Reply) hold(a *auth.Authenticator, token string) {
	if r = r.checkedBy(a); r != nil {
		r.next.Store(&token)
	}
}

// send delivers from inside a handler. The Reply may be nil.
func (r *Reply) send(h Header, d *delivery) {
	d.apply(h, nil)
	d.pin(h)
	if r != nil {
		r.delivery.Store(d)
	}
}
