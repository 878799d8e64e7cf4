// Package httprules makes every HTTP decision for the adapters, which only
// translate their framework's request and response.
package httprules

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// ErrPreflight tells an adapter to answer 204 and not to run the handler.
var ErrPreflight = errors.New("CORS preflight")

// Rules are immutable.
type Rules struct {
	auth                          *auth.Authenticator
	requestHeader, responseHeader string  // in canonical form
	cookie                        *cookie // nil under header transport
}

// New validates and copies w.
func New(a *auth.Authenticator, w adapters.Wire) (*Rules, error) {
	if a == nil {
		return nil, errors.New("the authenticator is nil")
	}
	if err := w.Validate(); err != nil {
		return nil, err
	}
	r := &Rules{
		auth:           a,
		requestHeader:  http.CanonicalHeaderKey(cmp.Or(w.RequestHeader, adapters.DefaultHeader)),
		responseHeader: http.CanonicalHeaderKey(cmp.Or(w.ResponseHeader, adapters.DefaultHeader)),
	}
	if w.Transport == adapters.TransportCookie {
		var err error
		if r.cookie, err = newCookie(w); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// A Gate is one kind of middleware. The zero value requires a token.
type Gate struct {
	optional bool
	stream   bool
	rule     adapters.Rule
}

// Required lets only a good token through.
func Required() Gate { return Gate{} }

// Optional lets a missing or refused token through with no claims.
func Optional() Gate { return Gate{optional: true} }

// Stream requires a token and binds the request to its session.
func Stream() Gate { return Gate{stream: true} }

// Guard requires a token that the rule allows. It panics on a nil rule, while
// the routes are being set up.
func Guard(rule adapters.Rule) Gate {
	if rule == nil {
		panic("slideauth: Guard needs a rule")
	}
	return Gate{rule: rule}
}

// Skippable reports whether Config.Skip applies. Guard and Stream are put on a
// route by name, and a broad Skip must not open it.
func (g Gate) Skippable() bool { return g.rule == nil && !g.stream }

// Admit judges a request. It returns the handler's context, or nil if ctx will
// do. The Reply is nil unless the response needs attention. Both can come with
// an error, since a 403 still delivers a new token.
func (r *Rules) Admit(ctx context.Context, req Request, g Gate) (context.Context, *Reply, error) {
	if !g.Skippable() {
		if c, ok := auth.FromContext(ctx); ok {
			return r.readmit(ctx, c, g)
		}
	}
	upgrade := isUpgrade(req)
	res, via, err := r.authenticate(ctx, req, upgrade)
	if err != nil {
		if g.optional && (auth.IsRefusal(err) || errors.Is(err, ErrPreflight)) {
			err = nil
		}
		return nil, nil, err
	}
	ctx = auth.NewContext(ctx, res.Claims)
	var reply *Reply
	if res.Refreshed != nil {
		ctx, reply = newReply(ctx)
		reply.delivery.Store(r.deliver(*res.Refreshed, via))
	}
	if g.rule != nil && !g.rule(res.Claims) {
		return ctx, reply, adapters.ErrForbidden
	}
	if g.stream || upgrade || wantsEvents(req) {
		if reply == nil {
			ctx, reply = newReply(ctx)
		}
		ctx, reply.stream = bind(ctx, r.auth, res.Claims)
	}
	return ctx, reply, nil
}

// readmit is Admit for a Guard or a Stream behind a gate that found claims.
func (r *Rules) readmit(ctx context.Context, c token.Claims, g Gate) (context.Context, *Reply, error) {
	if g.stream {
		ctx, reply := newReply(ctx)
		ctx, reply.stream = bind(ctx, r.auth, c)
		return ctx, reply, nil
	}
	if !g.rule(c) {
		return nil, nil, adapters.ErrForbidden
	}
	return nil, nil, nil
}

// authenticate also returns the cookie that the token came in, if it did.
func (r *Rules) authenticate(ctx context.Context, req Request, upgrade bool) (auth.Result, *cookie, error) {
	if IsPreflight(req) {
		return auth.Result{}, nil, ErrPreflight
	}
	// A browser shows a script nothing of an upgrade's response.
	opts := auth.Options{NoRefresh: upgrade}
	raw := Bearer(req.Get(r.requestHeader))
	var via *cookie
	if raw == "" && r.cookie != nil {
		via, opts.MaxTokenBytes = r.cookie, r.cookie.room
		if raw = via.read(req); raw != "" && via.crossOrigin(req, upgrade) {
			return auth.Result{}, nil, adapters.ErrCrossOrigin
		}
	}
	res, err := r.auth.AuthenticateWith(ctx, raw, opts)
	return res, via, err
}

// Login starts a session and puts its token in h.
func (r *Rules) Login(ctx context.Context, req Request, h Header, l auth.Login) (auth.Issued, error) {
	reply := replyFrom(ctx)
	reply.forgetSession()
	if c := r.cookie; c != nil {
		if c.crossOrigin(req, false) {
			return auth.Issued{}, adapters.ErrCrossOrigin
		}
		if l.MaxTokenBytes <= 0 || l.MaxTokenBytes > c.room {
			l.MaxTokenBytes = c.room
		}
	}
	issued, err := r.auth.Login(ctx, l)
	if err != nil {
		return auth.Issued{}, err
	}
	reply.send(h, r.deliver(issued, r.cookie))
	return issued, nil
}

// Logout ends the request's session.
func (r *Rules) Logout(ctx context.Context, h Header) error { return r.end(ctx, h, r.auth.Logout) }

// LogoutEverywhere ends all the sessions of the request's subject.
func (r *Rules) LogoutEverywhere(ctx context.Context, h Header) error {
	return r.end(ctx, h, r.auth.LogoutEverywhere)
}

func (r *Rules) end(ctx context.Context, h Header, revoke func(context.Context, token.Claims) error) error {
	c, ok := auth.FromContext(ctx)
	if !ok {
		return auth.ErrNoToken
	}
	reply := replyFrom(ctx)
	reply.forgetSession()
	err := revoke(ctx, c)
	// After an outage the cookie stays, so that the user can try again. With no
	// store, deleting it is all that a logout can ever do.
	if r.cookie != nil && (err == nil || errors.Is(err, auth.ErrNoStore)) {
		reply.send(h, r.cookie.deletion())
	}
	return err
}

// RevokeSession ends one session of the request's subject.
func (r *Rules) RevokeSession(ctx context.Context, h Header, id string) error {
	c, ok := auth.FromContext(ctx)
	if !ok || c.SessionID == id {
		return r.Logout(ctx, h)
	}
	return r.auth.RevokeSession(ctx, c.Subject, id)
}

// Sessions lists the sessions of the request's subject.
func (r *Rules) Sessions(ctx context.Context) ([]auth.Session, error) {
	c, ok := auth.FromContext(ctx)
	if !ok {
		return nil, auth.ErrNoToken
	}
	return r.auth.Sessions(ctx, c.Subject)
}

func (r *Rules) deliver(issued auth.Issued, via *cookie) *delivery {
	if via != nil {
		return via.holding(issued.Token, issued.Claims.ExpiresAt.Sub(r.auth.Now()))
	}
	return &delivery{header: r.responseHeader, value: issued.Token}
}
