// Package echoauth is middleware for Echo v5. For v4, use echov4auth.
//
// Put Required before a handler and read the claims with
// auth.FromContext(c.Request().Context()). When the token is due, one response
// carries its successor; the handler does nothing for that.
package echoauth

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/labstack/echo/v5"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/internal/httprules"
	"github.com/slideauth/slideauth/auth"
)

// Config describes a Middleware. The zero value is ready to use.
type Config struct {
	// Wire says how tokens travel.
	Wire adapters.Wire
	// Skip, if set, picks requests that Required and Optional pass on untouched,
	// with no claims. It does not open a Guard or a Stream.
	Skip func(*echo.Context) bool
	// OnError, if set, answers in place of the default JSON. It may return an
	// error for the HTTPErrorHandler.
	// The WWW-Authenticate header is already set. The error is for logs: show the
	// client only what adapters.Describe returns.
	OnError func(*echo.Context, error) error
}

// A Middleware is safe for concurrent use.
type Middleware struct {
	rules *httprules.Rules
	cfg   Config
}

// New returns a Middleware that checks tokens with a.
func New(a *auth.Authenticator, cfg Config) (*Middleware, error) {
	rules, err := httprules.New(a, cfg.Wire)
	if err != nil {
		return nil, fmt.Errorf("echoauth: %w", err)
	}
	return &Middleware{rules, cfg}, nil
}

// Required goes on only for a good token, and answers 401 otherwise. It
// answers a CORS preflight with an empty 204; see IsPreflight.
func (m *Middleware) Required(next echo.HandlerFunc) echo.HandlerFunc {
	return m.gate(httprules.Required(), next)
}

// Optional goes on with claims for a good token, and with none for a missing or
// refused one. It still answers 403 to a cross-origin use of the cookie, and 503
// if it cannot judge the token.
func (m *Middleware) Optional(next echo.HandlerFunc) echo.HandlerFunc {
	return m.gate(httprules.Optional(), next)
}

// Guard returns middleware that answers 403 unless the rule allows the claims.
// If the request has no claims from this Authenticator yet, it first does what
// Required does.
func (m *Middleware) Guard(rule adapters.Rule) echo.MiddlewareFunc {
	g := httprules.Guard(rule)
	return func(next echo.HandlerFunc) echo.HandlerFunc { return m.gate(g, next) }
}

// Stream binds a long response to its session. When that is revoked or the
// token expires, the request's context ends with the reason as its cause,
// reads of the body and writes after a flush fail, and a hijacked connection is
// closed. If the request has no claims yet, Stream first does what Required does.
//
// Required and Optional do the same by themselves for an upgrade, and for a
// request that accepts text/event-stream.
func (m *Middleware) Stream(next echo.HandlerFunc) echo.HandlerFunc {
	return m.gate(httprules.Stream(), next)
}

// IsPreflight reports whether the request is a CORS preflight. CORS middleware
// belongs before Required. If yours comes after, use IsPreflight as Config.Skip,
// and be sure that it answers every preflight itself.
func IsPreflight(c *echo.Context) bool {
	return httprules.IsPreflight(httprules.StdRequest(c.Request()))
}

func (m *Middleware) gate(g httprules.Gate, next echo.HandlerFunc) echo.HandlerFunc {
	return func(c *echo.Context) error {
		if m.cfg.Skip != nil && g.Skippable() && m.cfg.Skip(c) {
			return next(c)
		}
		r, reply, err := m.rules.AdmitStd(c.Request(), g)
		c.SetRequest(r)
		if reply != nil {
			// Beneath the echo.Response, the writer also sees what its Before
			// functions and the HTTPErrorHandler do.
			if resp, _ := echo.UnwrapResponse(c.Response()); resp != nil {
				w := reply.Wrap(resp.ResponseWriter)
				resp.ResponseWriter = w
				defer w.Finish()
			} else {
				w := reply.Wrap(c.Response())
				c.SetResponse(w)
				defer w.Finish()
			}
		}
		switch {
		case err == nil:
			return next(c)
		case errors.Is(err, httprules.ErrPreflight):
			return c.NoContent(http.StatusNoContent)
		}
		return m.Error(c, err)
	}
}

// Error answers with the status and body for err, or through Config.OnError.
// Use it for the errors of Login, Logout and the like.
func (m *Middleware) Error(c *echo.Context, err error) error {
	answer := httprules.Challenge(c.Response(), err)
	if m.cfg.OnError != nil {
		return m.cfg.OnError(c, err)
	}
	httprules.WriteAnswer(c.Response(), answer)
	return nil
}

// Login starts a session for a user whom the handler has identified, and puts
// its token in the response's header or cookie. Call it before writing the
// response. The route needs no middleware.
//
// With cookie transport it fails with adapters.ErrCrossOrigin for a post from an
// untrusted origin, and with token.ErrTooLarge if a browser would drop the cookie.
func (m *Middleware) Login(c *echo.Context, l auth.Login) (auth.Issued, error) {
	return m.rules.Login(c.Request().Context(), httprules.StdRequest(c.Request()), httprules.StdHeader(c.Response()), l)
}

// Logout ends the request's session and deletes the cookie. Call it behind
// Required, on a POST, before writing the response.
//
// After auth.ErrUnavailable the cookie stays, so that the user can try again.
// After auth.ErrNoStore it is deleted, but a copy of the token would still work.
func (m *Middleware) Logout(c *echo.Context) error {
	return m.rules.Logout(c.Request().Context(), httprules.StdHeader(c.Response()))
}

// LogoutEverywhere is Logout for all the sessions of the request's subject.
func (m *Middleware) LogoutEverywhere(c *echo.Context) error {
	return m.rules.LogoutEverywhere(c.Request().Context(), httprules.StdHeader(c.Response()))
}

// RevokeSession ends the session with that id if Sessions lists it, and otherwise
// does nothing. For the request's own session it is Logout.
func (m *Middleware) RevokeSession(c *echo.Context, id string) error {
	return m.rules.RevokeSession(c.Request().Context(), httprules.StdHeader(c.Response()), id)
}

// Sessions lists the live sessions of the request's subject, newest first.
func (m *Middleware) Sessions(c *echo.Context) ([]auth.Session, error) {
	return m.rules.Sessions(c.Request().Context())
}
