package httprules

import (
	"context"
	"errors"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// ErrPreflight tells an adapter to answer 204 and not to run the handler.
var ErrPreflight = errors.New("CORS preflight")

// A Gate is one kind of middleware. The zero value requires a token.
type Gate struct {
	rule     adapters.Rule
	optional bool
	stream   bool
	// inner gates are put on a route by name, often behind another gate.
	inner bool
}

// Required lets only a good token through.
func Required() Gate { return Gate{} }

// Optional lets a missing or refused token through with no claims.
func Optional() Gate { return Gate{optional: true} }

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

// Binding returns g for a request that is known to be a stream.
func (g Gate) Binding() Gate {
	g.stream = true
	return g
}

// Skippable reports whether Config.Skip applies. A broad Skip must not open a
// Guard or a Stream.
func (g Gate) Skippable() bool { return !g.inner }

// Admit judges a request. It returns the handler's context, or nil if ctx will
// do, and a Reply unless this gate has nothing to do with the response. Both can
// come with an error, since a 403 still delivers a new token.
func (r *Rules) Admit(ctx context.Context, req Request, g Gate) (context.Context, *Reply, error) {
	return r.admit(ctx, req, g, func() *Reply { return new(Reply) })
}

// admit calls alloc only for a good token, so that a refusal allocates nothing.
func (r *Rules) admit(ctx context.Context, req Request, g Gate, alloc func() *Reply) (context.Context, *Reply, error) {
	if g.inner {
		if c := r.claims(ctx); c != nil {
			return r.readmit(ctx, c, g, alloc)
		}
	}
	upgrade := isUpgrade(req)
	raw, via, err := r.find(ctx, req, upgrade)
	if err != nil {
		return r.refuse(ctx, g, err)
	}
	// A browser shows a script nothing of an upgrade's response.
	opts := auth.Options{NoRefresh: upgrade}
	if via != nil {
		opts.MaxTokenBytes = via.room
	}
	res, err := r.auth.AuthenticateWith(ctx, raw, opts)
	if err != nil {
		return r.refuse(ctx, g, err)
	}

	reply := r.start(ctx, alloc(), &res.Claims)
	if res.Refreshed != nil {
		d := r.deliver(*res.Refreshed, via)
		d.replaces = raw
		reply.delivery.Store(d)
	}
	if g.rule != nil && !g.rule(reply.claims) {
		return (*admitted)(reply), reply, adapters.ErrForbidden
	}
	if g.stream || upgrade || wantsEvents(req) {
		reply.bind()
	}
	return (*admitted)(reply), reply, nil
}

// readmit is admit behind a gate that found claims.
func (r *Rules) readmit(ctx context.Context, c *token.Claims, g Gate, alloc func() *Reply) (context.Context, *Reply, error) {
	if g.rule != nil && !g.rule(*c) {
		return nil, nil, adapters.ErrForbidden
	}
	if !g.stream {
		return nil, nil, nil
	}
	reply := r.start(ctx, alloc(), c)
	reply.bind()
	return (*admitted)(reply), reply, nil
}

func (r *Rules) start(ctx context.Context, reply *Reply, c *token.Claims) *Reply {
	reply.parent, reply.outer, reply.by, reply.claims = ctx, ReplyOf(ctx), r.auth, *c
	return reply
}

// find returns the request's token, and the cookie that it came in, if it did.
func (r *Rules) find(ctx context.Context, req Request, upgrade bool) (raw string, via *cookie, err error) {
	if IsPreflight(req) {
		return "", nil, ErrPreflight
	}
	if raw = Bearer(req.Get(r.requestHeader)); raw != "" || r.cookie == nil {
		return raw, nil, nil
	}
	raw, rest := r.cookie.next(req.Get("Cookie"))
	if raw == "" {
		return "", r.cookie, nil
	}
	if err := r.origins.check(ctx, req, upgrade); err != nil {
		return "", nil, err
	}
	if twin, _ := r.cookie.next(rest); twin != "" {
		raw = choose(r.candidates(ctx, req))
	}
	return raw, r.cookie, nil
}

// refuse is admit's answer to err, which an optional gate may let through.
func (r *Rules) refuse(ctx context.Context, g Gate, err error) (context.Context, *Reply, error) {
	if g.optional && (auth.IsRefusal(err) || errors.Is(err, ErrPreflight)) {
		return r.anonymous(ctx), nil, nil
	}
	return nil, nil, err
}
