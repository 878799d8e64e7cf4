package httprules

import (
	"context"
	"errors"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/claimsctx"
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
// do. The Reply is nil unless the response needs attention. Both can come with
// an error, since a 403 still delivers a new token.
func (r *Rules) Admit(ctx context.Context, req Request, g Gate) (context.Context, *Reply, error) {
	return r.admit(ctx, req, g, func() *admitted { return new(admitted) })
}

// admit calls alloc only for a good token, so that a refusal allocates nothing.
func (r *Rules) admit(ctx context.Context, req Request, g Gate, alloc func() *admitted) (context.Context, *Reply, error) {
	if g.inner {
		if c := r.claims(ctx); c != nil {
			return r.readmit(ctx, c, g)
		}
	}
	upgrade := isUpgrade(req)
	raw, via, err := r.find(req, upgrade)
	if err != nil {
		return nil, nil, g.excuse(err)
	}
	// A browser shows a script nothing of an upgrade's response.
	opts := auth.Options{NoRefresh: upgrade}
	if via != nil {
		opts.MaxTokenBytes = via.room
	}
	res, err := r.auth.AuthenticateWith(ctx, raw, opts)
	if err != nil {
		return nil, nil, g.excuse(err)
	}

	in := alloc()
	in.Context, in.by, in.claims = ctx, r.auth, res.Claims
	ctx = in
	var reply *Reply
	if res.Refreshed != nil {
		ctx, reply = newReply(ctx)
		reply.delivery.Store(r.deliver(*res.Refreshed, via))
	}
	if g.rule != nil && !g.rule(in.claims) {
		return ctx, reply, adapters.ErrForbidden
	}
	if g.stream || upgrade || wantsEvents(req) {
		if reply == nil {
			ctx, reply = newReply(ctx)
		}
		ctx, reply.stream = bind(ctx, r.auth, in.claims)
	}
	return ctx, reply, nil
}

// readmit is admit behind a gate that found claims.
func (r *Rules) readmit(ctx context.Context, c *token.Claims, g Gate) (context.Context, *Reply, error) {
	if g.rule != nil && !g.rule(*c) {
		return nil, nil, adapters.ErrForbidden
	}
	if !g.stream {
		return nil, nil, nil
	}
	ctx, reply := newReply(ctx)
	ctx, reply.stream = bind(ctx, r.auth, *c)
	return ctx, reply, nil
}

// find returns the request's token, and the cookie that it came in, if it did.
func (r *Rules) find(req Request, upgrade bool) (raw string, via *cookie, err error) {
	if IsPreflight(req) {
		return "", nil, ErrPreflight
	}
	if raw = Bearer(req.Get(r.requestHeader)); raw != "" || r.cookie == nil {
		return raw, nil, nil
	}
	if raw = r.cookie.read(req); raw != "" && r.cookie.crossOrigin(req, upgrade) {
		return "", nil, adapters.ErrCrossOrigin
	}
	return raw, r.cookie, nil
}

// excuse returns nil for an error that the gate lets through.
func (g Gate) excuse(err error) error {
	if g.optional && (auth.IsRefusal(err) || errors.Is(err, ErrPreflight)) {
		return nil
	}
	return err
}

// admitted is auth.NewContext that also says who verified the claims.
type admitted struct {
	context.Context
	by     *auth.Authenticator
	claims token.Claims
}

type admittedKey struct{}

func (a *admitted) Value(key any) any {
	switch key {
	case claimsctx.Key:
		return &a.claims
	case admittedKey{}:
		return a
	}
	return a.Context.Value(key)
}

// claims returns the request's claims, or nil. Those that another Authenticator
// verified do not count: a customer's "admin" role must not open the staff's
// routes. Those from auth.NewContext do, since the application put them there.
func (r *Rules) claims(ctx context.Context) *token.Claims {
	c, _ := ctx.Value(claimsctx.Key).(*token.Claims)
	if in, ok := ctx.Value(admittedKey{}).(*admitted); ok && c == &in.claims && in.by != r.auth {
		return nil
	}
	return c
}
