package httprules

import (
	"context"
	"errors"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/internal/problem"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/inplace"
	"github.com/slideauth/slideauth/token"
)

// ErrPreflight tells an adapter to answer 204 and not to run the handler.
var ErrPreflight = errors.New("CORS preflight")

// A Gate is one kind of middleware. The zero value requires a token.
type Gate struct {
	rule     adapters.Rule
	maxAge   time.Duration // of the login, if set
	found    string        // by the application
	copied   bool          // found is in a place that gets no successor
	passive  bool
	optional bool
	stream   bool
	// inner gates are put on a route by name, often behind another gate.
	inner bool
}

// Required lets only a good token through.
func Required() Gate { return Gate{} }

// Optional lets a missing or refused token through with no claims.
func Optional() Gate { return Gate{optional: true} }

// Passive is Required that never refreshes.
func Passive() Gate { return Gate{passive: true} }

// Stream requires a token and binds the request to its session.
func Stream() Gate { return Gate{stream: true, inner: true} }

// Guard requires a token that the rule allows. It panics on a nil rule, while
// the routes are being set up.
func Guard(rule adapters.Rule) Gate {
	if rule == nil {
		panic("slideauth: Guard needs a rule")
	}
	return Gate{rule: rule, inner: true}
}

// RecentLogin requires a token whose user proved who they are within maxAge. It
// panics if that is under a second, while the routes are being set up.
func RecentLogin(maxAge time.Duration) Gate {
	if maxAge < time.Second {
		panic("slideauth: RecentLogin needs a maximum age of at least a second, such as 5*time.Minute")
	}
	return Gate{maxAge: maxAge, inner: true}
}

// Binding returns g for a request that is known to be a stream.
func (g Gate) Binding() Gate {
	g.stream = true
	return g
}

// NoRefresh returns g for a request that must not refresh.
func (g Gate) NoRefresh() Gate {
	g.passive = true
	return g
}

// Skippable reports whether Config.Skip applies. A broad Skip must not open a
// Guard or a Stream.
func (g Gate) Skippable() bool { return !g.inner }

// Admit judges a request. It returns the handler's context, or nil if ctx will
// do, and a Reply unless this gate has nothing to do with the response. Both can
// come with an error, since a guard's refusal still delivers a new token.
func (r *Rules) Admit(ctx context.Context, req Request, g Gate) (context.Context, *Reply, error) {
	return r.admit(ctx, req, g, func() *Reply { return new(Reply) })
}

var authenticateInPlace = inplace.Take[func(*auth.Authenticator, context.Context, string, auth.Options) (*token.Claims, *auth.Issued, error)]()

// admit calls alloc only for a good token, so that a refusal allocates nothing.
func (r *Rules) admit(ctx context.Context, req Request, g Gate, alloc func() *Reply) (context.Context, *Reply, error) {
	if g.inner {
		if c := r.judged(ctx); c != nil {
			return r.readmit(ctx, c, g, alloc)
		}
	}
	upgrade := isUpgrade(req)
	src, err := r.find(ctx, req, &g, upgrade)
	if err != nil {
		return r.refuse(ctx, g, err)
	}
	// A browser shows a script nothing of the response to an upgrade, an EventSource or a download.
	opts := auth.Options{NoRefresh: g.passive || upgrade || src.inURL, MaxTokenBytes: r.room(src.inCookie, 0)}
	opts.RejectReuse = src.inURL || g.copied // a link or a reconnection repeats the token that it was given
	claims, successor, err := authenticateInPlace(r.auth, ctx, src.raw, opts)
	if err != nil {
		return r.refuse(ctx, g, err)
	}

	reply := r.start(ctx, alloc(), claims)
	reply.raw, reply.inCookie = src.raw, src.inCookie
	if g.passive {
		reply.outer.withdraw(r.auth)
	}
	switch {
	case successor != nil:
		reply.owe(r.deliver(ctx, req, *successor, src.inCookie), src.raw)
	case src.behind != nil && !opts.NoRefresh:
		reply.owe(&delivery{header: r.responseHeader, token: src.raw}, *src.behind)
	case src.inURL:
		reply.delivery.Store(uncached)
	}
	if err := r.guard(ctx, claims, &g); err != nil {
		return (*admitted)(reply), reply, err
	}
	if g.stream || upgrade || wantsEvents(req) {
		reply.bind()
	}
	return (*admitted)(reply), reply, nil
}

// readmit is admit behind a gate that found claims.
func (r *Rules) readmit(ctx context.Context, c *token.Claims, g Gate, alloc func() *Reply) (context.Context, *Reply, error) {
	if err := r.guard(ctx, c, &g); err != nil || !g.stream {
		return nil, nil, err
	}
	reply := r.start(ctx, alloc(), c)
	reply.bind()
	return (*admitted)(reply), reply, nil
}

func (r *Rules) guard(ctx context.Context, c *token.Claims, g *Gate) error {
	if g.rule != nil && !g.rule(*c) {
		return adapters.ErrForbidden
	}
	if g.maxAge > 0 {
		if err := r.auth.RequireRecentLogin(ctx, *c, g.maxAge); err != nil {
			return problem.WithMaxAge(err, g.maxAge)
		}
	}
	return nil
}

func (r *Rules) start(ctx context.Context, reply *Reply, c *token.Claims) *Reply {
	reply.parent, reply.outer, reply.by, reply.claims = ctx, ReplyOf(ctx), r.auth, c
	return reply
}

// refuse is admit's answer to err, which an optional gate may let through.
func (r *Rules) refuse(ctx context.Context, g Gate, err error) (context.Context, *Reply, error) {
	if g.optional && (auth.IsRefusal(err) || errors.Is(err, ErrPreflight)) {
		return r.anonymous(ctx), nil, nil
	}
	return nil, nil, err
}
