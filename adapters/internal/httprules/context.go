package httprules

import (
	"context"
	"net/http"
	"time"

	"github.com/slideauth/slideauth/internal/claimsctx"
	"github.com/slideauth/slideauth/token"
)

// ReplyKey maps to the innermost *Reply in a context.
type ReplyKey = claimsctx.ReplyKey

// ReplyOf returns the Reply of the innermost gate that admitted the request, or nil.
func ReplyOf(ctx context.Context) *Reply {
	reply, _ := ctx.Value(ReplyKey{}).(*Reply)
	return reply
}

// admitted is a Reply as its handler's context. It holds the claims, and ends
// with the session if the response is, or later becomes, a stream.
type admitted Reply

// A cancellable is made on first need, since most handlers never ask for Done.
type cancellable struct {
	context.Context
	cancel context.CancelCauseFunc
}

func (r *Reply) cancellable() *cancellable {
	if r.derived.Load() == nil {
		ctx, cancel := context.WithCancelCause(r.parent)
		if !r.derived.CompareAndSwap(nil, &cancellable{ctx, cancel}) {
			cancel(nil)
		}
	}
	return r.derived.Load()
}

func (a *admitted) base() context.Context {
	if c := a.derived.Load(); c != nil {
		return c.Context
	}
	return a.parent
}

func (a *admitted) Deadline() (time.Time, bool) { return a.parent.Deadline() }
func (a *admitted) Err() error                  { return a.base().Err() }

func (a *admitted) Done() <-chan struct{} {
	// Only a stream's context is ever cancelled here, so a parent that may outlive
	// the request must not be given a child for each one.
	if a.derived.Load() == nil && (a.parent.Done() == nil || a.parent.Value(http.ServerContextKey) != nil) {
		(*Reply)(a).cancellable()
	}
	return a.base().Done()
}

func (a *admitted) Value(key any) any {
	switch key {
	case claimsctx.Key:
		return claimsctx.Hold(a.claims)
	case ReplyKey{}:
		return (*Reply)(a)
	}
	return a.base().Value(key)
}

// unclaimed hides the claims of a gate further out.
type unclaimed struct{ context.Context }

func (u unclaimed) Value(key any) any {
	if key == claimsctx.Key {
		return claimsctx.Hold[token.Claims](nil)
	}
	return u.Context.Value(key)
}

// claims returns the request's claims, or nil. Those that another Authenticator
// verified do not count: a customer's "admin" role must not open the staff's
// routes. Those from auth.NewContext do, since the application put them there.
func (r *Rules) claims(ctx context.Context) *token.Claims {
	c, _ := claimsctx.From[token.Claims](ctx)
	if c == nil {
		return nil
	}
	if in := ReplyOf(ctx); in != nil && c == in.claims && in.by != r.auth {
		return nil
	}
	return c
}

// judged is claims for a gate, which looks past a test's stand-in to the token beside it.
func (r *Rules) judged(ctx context.Context) *token.Claims {
	if c := r.claims(ctx); c != nil && ctx.Value(claimsctx.StandInKey{}) != claimsctx.Hold(c) {
		return c
	}
	return nil
}

// anonymous returns a context without the claims that a gate does not count, or nil if ctx has none.
func (r *Rules) anonymous(ctx context.Context) context.Context {
	if c, _ := claimsctx.From[token.Claims](ctx); c != nil && r.judged(ctx) == nil {
		return unclaimed{ctx}
	}
	return nil
}
