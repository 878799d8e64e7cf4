// Package fiberauth is middleware for Fiber v3. It works on fasthttp directly.
//
// Put Required before a handler and read the claims with auth.FromContext, from
// the fiber.Ctx or from c.Context(). The claims share no memory with the request,
// so they may be kept. When the token is due, one response carries its
// successor; the handler does nothing for that.
//
// Fiber refuses request headers over 4,096 bytes in all. Raise its ReadBufferSize
// if your tokens come near that.
package fiberauth

import (
	"errors"
	"fmt"
	"time"

	"github.com/gofiber/fiber/v3"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/internal/httprules"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/claimsctx"
)

// Config describes a Middleware. The zero value is ready to use.
type Config struct {
	// Wire says how tokens travel.
	Wire adapters.Wire
	// Skip, if set, picks requests that Required and Optional pass on untouched,
	// with no claims. It does not open a Guard or a Stream.
	Skip func(fiber.Ctx) bool
	// Passive, if set, picks requests that never refresh, whatever middleware they pass.
	Passive func(fiber.Ctx) bool
	// FindToken, if set, is asked before the header. It returns the token, or "" for
	// the usual places, and whether a successor in the response header would reach the
	// client. Its token skips the origin check, so do not take it from a cookie.
	FindToken func(fiber.Ctx) (token string, refresh bool)
	// OnError, if set, answers in place of the default JSON. It may return an
	// error for the ErrorHandler.
	// The WWW-Authenticate header is already set. The error is for logs: show the
	// client only what adapters.Describe returns.
	OnError func(fiber.Ctx, error) error
}

// A Middleware is safe for concurrent use.
type Middleware struct {
	rules *httprules.Rules
	hooks httprules.Hooks[fiber.Ctx]
	cfg   Config
}

// New returns a Middleware that checks tokens with a.
func New(a *auth.Authenticator, cfg Config) (*Middleware, error) {
	rules, err := httprules.New(a, cfg.Wire)
	if err != nil {
		return nil, fmt.Errorf("fiberauth: %w", err)
	}
	return &Middleware{rules, httprules.Hooks[fiber.Ctx]{Passive: cfg.Passive, FindToken: cfg.FindToken}, cfg}, nil
}

// Required goes on only for a good token, and answers 401 otherwise. It
// answers a CORS preflight with an empty 204; see IsPreflight.
func (m *Middleware) Required(c fiber.Ctx) error { return m.gate(c, httprules.Required()) }

// Optional goes on with claims for a good token, and with none for a missing or
// refused one. It still answers 403 to a cross-origin use of the cookie, and 503
// if it cannot judge the token.
func (m *Middleware) Optional(c fiber.Ctx) error { return m.gate(c, httprules.Optional()) }

// Guard returns middleware that answers 403 unless the rule allows the claims.
// If the request has no claims from this Authenticator yet, it first does what
// Required does.
func (m *Middleware) Guard(rule adapters.Rule) fiber.Handler {
	g := httprules.Guard(rule)
	return func(c fiber.Ctx) error { return m.gate(c, g) }
}

// Passive is Required that never refreshes, so that polling does not keep an idle
// user logged in. Behind Required it can only throw the successor away, which delays
// the next: use Config.Passive there. A Required behind Passive does refresh.
func (m *Middleware) Passive(c fiber.Ctx) error { return m.gate(c, httprules.Passive()) }

// RecentLogin returns a guard that answers 401 insufficient_user_authentication
// unless the user logged in, or a Reissue recorded them as reauthenticated, within maxAge.
func (m *Middleware) RecentLogin(maxAge time.Duration) fiber.Handler {
	g := httprules.RecentLogin(maxAge)
	return func(c fiber.Ctx) error { return m.gate(c, g) }
}

// Stream binds a long response to its session. When that is revoked or the
// token expires, c.Context() ends with the reason as its cause, and the
// connection of a streamed body or of a running hijack handler is closed. If the
// request has no claims yet, Stream first does what Required does.
//
// Required and Optional do the same by themselves for an upgrade, and for a
// request that accepts, or is answered with, text/event-stream.
func (m *Middleware) Stream(c fiber.Ctx) error { return m.gate(c, httprules.Stream()) }

// IsPreflight reports whether the request is a CORS preflight. CORS middleware
// belongs before Required. If yours comes after, use IsPreflight as Config.Skip,
// and be sure that it answers every preflight itself.
func IsPreflight(c fiber.Ctx) bool { return httprules.IsPreflight(requestOf(c)) }

func (m *Middleware) gate(c fiber.Ctx, g httprules.Gate) error {
	if m.cfg.Skip != nil && g.Skippable() && m.cfg.Skip(c) {
		return c.Next()
	}
	req := requestOf(c)
	ctx, reply, err := m.rules.Admit(c.Context(), req, m.hooks.Fit(c, g))
	if ctx != nil {
		c.SetContext(ctx)
		// As a context, a fiber.Ctx looks only in its locals. Locals would allocate.
		c.RequestCtx().SetUserValue(claimsctx.Key, ctx.Value(claimsctx.Key))
	}
	if reply != nil {
		// A net/http handler's context is the locals too. fasthttp closes them when it
		// is done with the request, which releases a stream.
		c.RequestCtx().SetUserValue(httprules.ReplyKey{}, reply)
		for _, name := range reply.DroppedHeaders(req) {
			deleteFold(&c.Request().Header, name)
		}
		defer finish(c.RequestCtx(), reply)
	}
	switch {
	case err == nil:
		return c.Next()
	case errors.Is(err, httprules.ErrPreflight):
		return c.SendStatus(fiber.StatusNoContent)
	}
	return m.Error(c, err)
}

// Error answers with the status and body for err, or through Config.OnError.
// Use it for the errors of Login, Logout and the like.
func (m *Middleware) Error(c fiber.Ctx, err error) error {
	answer := m.rules.Answer(err)
	c.Status(answer.Status)
	c.Set(fiber.HeaderCacheControl, "no-store")
	for _, challenge := range answer.Challenge {
		c.Set(fiber.HeaderWWWAuthenticate, challenge)
	}
	if answer.ForScripts {
		httprules.ExposeChallenge(headerOf(c))
	}
	if m.cfg.OnError != nil {
		return m.cfg.OnError(c, err)
	}
	c.Set(fiber.HeaderContentType, fiber.MIMEApplicationJSON)
	c.Response().SetBody(answer.Body) // Send would lend out the shared bytes
	return nil
}

// Login starts a session for a user whom the handler has identified, and puts
// its token in the response's header or cookie. Call it before writing the
// response. The route needs no middleware.
//
// With cookie transport it fails with adapters.ErrCrossOrigin for a post from an
// untrusted origin, and with token.ErrTooLarge if a browser would drop the cookie.
func (m *Middleware) Login(c fiber.Ctx, l auth.Login) (auth.Issued, error) {
	return m.rules.Login(c.Context(), requestOf(c), headerOf(c), m.hooks.Found(c), l)
}

// Reissue gives the request's session a new token now, with the same or new claims.
// It goes out the way that the old one came, in place of any refreshed token, even
// on a passive route. Call it before writing the response.
func (m *Middleware) Reissue(c fiber.Ctx, re auth.Reissue) (auth.Issued, error) {
	return m.rules.Reissue(c.Context(), requestOf(c), headerOf(c), re)
}

// CurrentToken returns the token that the client should hold from now on, for a
// response's body: the new one if there is one, and otherwise the request's own. It is ""
// after a logout, or if no middleware checked a token. The response becomes no-store.
func (m *Middleware) CurrentToken(c fiber.Ctx) string {
	return m.rules.CurrentToken(c.Context())
}

// Logout ends the request's session and deletes the cookie. Call it behind
// Required, on a POST, before writing the response.
//
// After auth.ErrUnavailable the cookie stays, so that the user can try again.
// After auth.ErrNoStore it is deleted, but a copy of the token would still work.
func (m *Middleware) Logout(c fiber.Ctx) error {
	return m.rules.Logout(c.Context(), requestOf(c), headerOf(c))
}

// LogoutEverywhere is Logout for all the sessions of the request's subject.
func (m *Middleware) LogoutEverywhere(c fiber.Ctx) error {
	return m.rules.LogoutEverywhere(c.Context(), requestOf(c), headerOf(c))
}

// LogoutOthers ends every session of the request's subject but its own.
func (m *Middleware) LogoutOthers(c fiber.Ctx) error {
	return m.rules.LogoutOthers(c.Context())
}

// RevokeSession ends the session with that id if Sessions lists it, and otherwise
// does nothing. For the request's own session it is Logout.
func (m *Middleware) RevokeSession(c fiber.Ctx, id string) error {
	return m.rules.RevokeSession(c.Context(), requestOf(c), headerOf(c), id)
}

// Sessions lists the live sessions of the request's subject, newest first.
func (m *Middleware) Sessions(c fiber.Ctx) ([]auth.Session, error) {
	return m.rules.Sessions(c.Context())
}
