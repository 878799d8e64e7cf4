// Package httpauth is middleware for net/http, and so for chi, Connect and
// anything else that takes an http.Handler.
//
// Wrap a handler in Required and read the claims with auth.FromContext. When
// the token is due, one response carries its successor; the handler does
// nothing for that.
//
// A WebSocket and an event stream end with their session; see Middleware.Stream.
package httpauth

import (
	"errors"
	"fmt"
	"net/http"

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
	Skip func(*http.Request) bool
	// OnError, if set, writes the response in place of the default JSON. The
	// WWW-Authenticate header is already set. The error is for logs: show the
	// client only what adapters.Describe returns.
	OnError func(http.ResponseWriter, *http.Request, error)
}

// A Middleware is safe for concurrent use.
type Middleware struct {
	rules   *httprules.Rules
	skip    func(*http.Request) bool
	onError func(http.ResponseWriter, *http.Request, error)
}

// New returns a Middleware that checks tokens with a.
func New(a *auth.Authenticator, cfg Config) (*Middleware, error) {
	rules, err := httprules.New(a, cfg.Wire)
	if err != nil {
		return nil, fmt.Errorf("httpauth: %w", err)
	}
	return &Middleware{rules, cfg.Skip, cfg.OnError}, nil
}

// Required runs next only for a good token, and answers 401 otherwise. It
// answers a CORS preflight with an empty 204; see IsPreflight.
func (m *Middleware) Required(next http.Handler) http.Handler {
	return m.gate(httprules.Required(), next)
}

// Optional runs next with claims for a good token, and with none for a missing
// or refused one, so that a stale token locks nobody out of a public page or a
// login. It still answers 403 to a cross-origin use of the cookie, and 503 if
// it cannot judge the token.
func (m *Middleware) Optional(next http.Handler) http.Handler {
	return m.gate(httprules.Optional(), next)
}

// Guard returns middleware that answers 403 unless the rule allows the claims.
// If the request has no claims from this Authenticator yet, it first does what
// Required does.
func (m *Middleware) Guard(rule adapters.Rule) func(http.Handler) http.Handler {
	g := httprules.Guard(rule)
	return func(next http.Handler) http.Handler { return m.gate(g, next) }
}

// Stream binds a long response to its session. When that is revoked or the
// token expires, the request's context ends with the reason as its cause,
// reads of the body and writes after a flush fail, and a hijacked connection is
// closed. If the request has no claims yet, Stream first does what Required does.
//
// Required and Optional do the same by themselves for an upgrade, and for a
// request that accepts, or is answered with, text/event-stream.
func (m *Middleware) Stream(next http.Handler) http.Handler {
	return m.gate(httprules.Stream(), next)
}

// IsPreflight reports whether r is a CORS preflight. CORS middleware belongs
// outside Required. If yours is inside, use IsPreflight as Config.Skip to let
// preflights reach it, and be sure that it answers them all itself.
func IsPreflight(r *http.Request) bool { return httprules.IsPreflight(httprules.StdRequest(r)) }

func (m *Middleware) gate(g httprules.Gate, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if m.skip != nil && g.Skippable() && m.skip(r) {
			next.ServeHTTP(w, r)
			return
		}
		r, reply, err := m.rules.AdmitStd(r, g)
		if reply != nil {
			wrapped := reply.Wrap(w)
			defer wrapped.Finish()
			w = wrapped
		}
		switch {
		case err == nil:
			next.ServeHTTP(w, r)
		case errors.Is(err, httprules.ErrPreflight):
			w.WriteHeader(http.StatusNoContent)
		default:
			m.Error(w, r, err)
		}
	})
}

// Error answers with the status and body for err, or through Config.OnError.
// Use it for the errors of Login, Logout and the like.
func (m *Middleware) Error(w http.ResponseWriter, r *http.Request, err error) {
	answer := httprules.Challenge(w, err)
	if m.onError != nil {
		m.onError(w, r, err)
		return
	}
	httprules.WriteAnswer(w, answer)
}

// Login starts a session for a user whom the handler has identified, and puts
// its token in the response's header or cookie. Call it before writing the
// response. The route needs no middleware.
//
// With cookie transport it fails with adapters.ErrCrossOrigin for a post from an
// untrusted origin, and with token.ErrTooLarge if a browser would drop the cookie.
func (m *Middleware) Login(w http.ResponseWriter, r *http.Request, l auth.Login) (auth.Issued, error) {
	return m.rules.Login(r.Context(), httprules.StdRequest(r), httprules.StdHeader(w), l)
}

// Logout ends the request's session and deletes the cookie. Call it behind
// Required, on a POST, before writing the response.
//
// After auth.ErrUnavailable the cookie stays, so that the user can try again.
// After auth.ErrNoStore it is deleted, but a copy of the token would still work.
func (m *Middleware) Logout(w http.ResponseWriter, r *http.Request) error {
	return m.rules.Logout(r.Context(), httprules.StdRequest(r), httprules.StdHeader(w))
}

// LogoutEverywhere is Logout for all the sessions of the request's subject.
func (m *Middleware) LogoutEverywhere(w http.ResponseWriter, r *http.Request) error {
	return m.rules.LogoutEverywhere(r.Context(), httprules.StdRequest(r), httprules.StdHeader(w))
}

// RevokeSession ends the session with that id if Sessions lists it, and otherwise
// does nothing. For the request's own session it is Logout.
func (m *Middleware) RevokeSession(w http.ResponseWriter, r *http.Request, id string) error {
	return m.rules.RevokeSession(r.Context(), httprules.StdRequest(r), httprules.StdHeader(w), id)
}

// Sessions lists the live sessions of the request's subject, newest first.
func (m *Middleware) Sessions(r *http.Request) ([]auth.Session, error) {
	return m.rules.Sessions(r.Context())
}
