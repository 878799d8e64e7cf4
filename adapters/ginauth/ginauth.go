// Package ginauth is middleware for Gin.
//
// Put Required before a handler and read the claims with auth.FromContext, from
// the *gin.Context or from its request's context. When the token is due, one
// response carries its successor; the handler does nothing for that.
package ginauth

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/gin-gonic/gin"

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
	Skip func(*gin.Context) bool
	// Passive, if set, picks requests that never refresh, whatever middleware they pass.
	Passive func(*gin.Context) bool
	// FindToken, if set, is asked before the header. It returns the token, or "" for
	// the usual places, and whether a successor in the response header would reach the
	// client. Its token skips the origin check, so do not take it from a cookie.
	FindToken func(*gin.Context) (token string, refresh bool)
	// OnError, if set, answers in place of the default JSON. The chain is already aborted.
	// The WWW-Authenticate header is already set. The error is for logs: show the
	// client only what adapters.Describe returns.
	OnError func(*gin.Context, error)
}

// A Middleware is safe for concurrent use.
type Middleware struct {
	rules *httprules.Rules
	hooks httprules.Hooks[*gin.Context]
	cfg   Config
}

// New returns a Middleware that checks tokens with a.
func New(a *auth.Authenticator, cfg Config) (*Middleware, error) {
	rules, err := httprules.New(a, cfg.Wire)
	if err != nil {
		return nil, fmt.Errorf("ginauth: %w", err)
	}
	return &Middleware{rules, httprules.Hooks[*gin.Context]{Passive: cfg.Passive, FindToken: cfg.FindToken}, cfg}, nil
}

// Required goes on only for a good token, and answers 401 otherwise. It
// answers a CORS preflight with an empty 204; see IsPreflight.
func (m *Middleware) Required(c *gin.Context) { m.gate(c, httprules.Required()) }

// Optional goes on with claims for a good token, and with none for a missing or
// refused one. It still answers 403 to a cross-origin use of the cookie, and 503
// if it cannot judge the token.
func (m *Middleware) Optional(c *gin.Context) { m.gate(c, httprules.Optional()) }

// Guard returns middleware that answers 403 unless the rule allows the claims.
// If the request has no claims from this Authenticator yet, it first does what
// Required does.
func (m *Middleware) Guard(rule adapters.Rule) gin.HandlerFunc {
	g := httprules.Guard(rule)
	return func(c *gin.Context) { m.gate(c, g) }
}

// Passive is Required that never refreshes, so that polling does not keep an idle
// user logged in. Behind Required it can only throw the successor away, which delays
// the next: use Config.Passive there. A Required behind Passive does refresh.
func (m *Middleware) Passive(c *gin.Context) { m.gate(c, httprules.Passive()) }

// RecentLogin returns a guard that answers 401 insufficient_user_authentication
// unless the user logged in, or a Reissue recorded them as reauthenticated, within maxAge.
func (m *Middleware) RecentLogin(maxAge time.Duration) gin.HandlerFunc {
	g := httprules.RecentLogin(maxAge)
	return func(c *gin.Context) { m.gate(c, g) }
}

// Stream binds a long response to its session. When that is revoked or the
// token expires, c.Request.Context() ends with the reason as its cause, c.Stream
// returns, reads of the body and writes after a flush fail, and a hijacked
// connection is closed. If the request has no claims yet, Stream first does what
// Required does.
//
// Required and Optional do the same by themselves for an upgrade, and for a
// request that accepts, or is answered with, text/event-stream.
func (m *Middleware) Stream(c *gin.Context) { m.gate(c, httprules.Stream()) }

// IsPreflight reports whether the request is a CORS preflight. CORS middleware
// belongs before Required. If yours comes after, use IsPreflight as Config.Skip,
// and be sure that it answers every preflight itself.
func IsPreflight(c *gin.Context) bool { return httprules.IsPreflight(httprules.StdRequest(c.Request)) }

func (m *Middleware) gate(c *gin.Context, g httprules.Gate) {
	resume(c)
	if m.cfg.Skip != nil && g.Skippable() && m.cfg.Skip(c) {
		c.Next()
		return
	}
	var both *frameAndWriter
	r, reply, err := m.rules.AdmitInto(c.Request, m.hooks.Fit(c, g), func() *httprules.Frame {
		both = new(frameAndWriter)
		return &both.frame
	})
	if r != c.Request {
		c.Request = r
		shareClaims(c)
	}
	if reply != nil {
		both.writer.install(c, reply)
		defer both.writer.sealing.Finish()
		if reply.Owes() {
			sealBeneath(c.Writer, reply)
		}
	}
	switch {
	case err == nil:
		c.Next()
	case errors.Is(err, httprules.ErrPreflight):
		c.AbortWithStatus(http.StatusNoContent)
	default:
		m.Error(c, err)
	}
}

// Error aborts the chain and answers with the status and body for err, or through
// Config.OnError. Use it for the errors of Login, Logout and the like.
func (m *Middleware) Error(c *gin.Context, err error) {
	c.Abort()
	answer := m.rules.Challenge(c.Writer, err)
	if m.cfg.OnError == nil {
		httprules.WriteAnswer(c.Writer, answer)
		return
	}
	c.Status(answer.Status) // in case OnError sets none
	m.cfg.OnError(c, err)
}

// Login starts a session for a user whom the handler has identified, and puts
// its token in the response's header or cookie. Call it before writing the
// response. The route needs no middleware.
//
// With cookie transport it fails with adapters.ErrCrossOrigin for a post from an
// untrusted origin, and with token.ErrTooLarge if a browser would drop the cookie.
func (m *Middleware) Login(c *gin.Context, l auth.Login) (auth.Issued, error) {
	return m.rules.Login(c.Request.Context(), httprules.StdRequest(c.Request), httprules.StdHeader(c.Writer), m.hooks.Found(c), l)
}

// Reissue gives the request's session a new token now, with the same or new claims.
// It goes out the way that the old one came, in place of any refreshed token, even
// on a passive route. Call it before writing the response.
func (m *Middleware) Reissue(c *gin.Context, re auth.Reissue) (auth.Issued, error) {
	return m.rules.Reissue(c.Request.Context(), httprules.StdRequest(c.Request), httprules.StdHeader(c.Writer), re)
}

// CurrentToken returns the token that the client should hold from now on, for a
// response's body: the new one if there is one, and otherwise the request's own. It is ""
// after a logout, or if no middleware checked a token. The response becomes no-store.
func (m *Middleware) CurrentToken(c *gin.Context) string {
	return m.rules.CurrentToken(c.Request.Context())
}

// Logout ends the request's session and deletes the cookie. Call it behind
// Required, on a POST, before writing the response.
//
// After auth.ErrUnavailable the cookie stays, so that the user can try again.
// After auth.ErrNoStore it is deleted, but a copy of the token would still work.
func (m *Middleware) Logout(c *gin.Context) error {
	return m.rules.Logout(c.Request.Context(), httprules.StdRequest(c.Request), httprules.StdHeader(c.Writer))
}

// LogoutEverywhere is Logout for all the sessions of the request's subject.
func (m *Middleware) LogoutEverywhere(c *gin.Context) error {
	return m.rules.LogoutEverywhere(c.Request.Context(), httprules.StdRequest(c.Request), httprules.StdHeader(c.Writer))
}

// LogoutOthers ends every session of the request's subject but its own.
func (m *Middleware) LogoutOthers(c *gin.Context) error {
	return m.rules.LogoutOthers(c.Request.Context())
}

// RevokeSession ends the session with that id if Sessions lists it, and otherwise
// does nothing. For the request's own session it is Logout.
func (m *Middleware) RevokeSession(c *gin.Context, id string) error {
	return m.rules.RevokeSession(c.Request.Context(), httprules.StdRequest(c.Request), httprules.StdHeader(c.Writer), id)
}

// Sessions lists the live sessions of the request's subject, newest first.
func (m *Middleware) Sessions(c *gin.Context) ([]auth.Session, error) {
	return m.rules.Sessions(c.Request.Context())
}
