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
	"time"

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
	// Passive, if set, picks requests that never refresh, whatever middleware they pass.
	Passive func(*http.Request) bool
	// FindToken, if set, is asked before the header. It returns the token, or "" for
	// the usual places, and whether a successor in the response header would reach the
	// client. Its token skips the origin check, so do not take it from a cookie.
	FindToken func(*http.Request) (token string, refresh bool)
	// OnError, if set, writes the response in place of the default JSON. The
	// WWW-Authenticate header is already set. The error is for logs: show the
	// client only what adapters.Describe returns.
	OnError func(http.ResponseWriter, *http.Request, error)
}

// A Middleware is safe for concurrent use.
type Middleware struct {
	rules   *httprules.Rules
	hooks   httprules.Hooks[*http.Request]
	skip    func(*http.Request) bool
	onError func(http.ResponseWriter, *http.Request, error)
}

// New returns a Middleware that checks tokens with a.
func New(a *auth.Authenticator, cfg Config) (*Middleware, error) {
	rules, err := httprules.New(a, cfg.Wire)
	if err != nil {
		return nil, fmt.Errorf("httpauth: %w", err)
	}
	return &Middleware{rules, httprules.Hooks[*http.Request]{Passive: cfg.Passive, FindToken: cfg.FindToken}, cfg.Skip, cfg.OnError}, nil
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

// Passive is Required that never refreshes, so that polling does not keep an idle
// user logged in. Behind Required it can only throw the successor away, which delays
// the next: use Config.Passive there. A Required behind Passive does refresh.
func (m *Middleware) Passive(next http.Handler) http.Handler {
	return m.gate(httprules.Passive(), next)
}

// RecentLogin returns a guard that answers 401 insufficient_user_authentication
// unless the user logged in, or a Reissue recorded them as reauthenticated, within maxAge.
func (m *Middleware) RecentLogin(maxAge time.Duration) func(http.Handler) http.Handler {
	g := httprules.RecentLogin(maxAge)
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
		r, reply, err := m.rules.AdmitStd(r, m.hooks.Fit(r, g))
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
	answer := m.rules.Challenge(w, err)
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
	return m.rules.Login(r.Context(), httprules.StdRequest(r), httprules.StdHeader(w), m.hooks.Found(r), l)
}

// Reissue gives the request's session a new token now, with the same or new claims.
// It goes out the way that the old one came, in place of any refreshed token, even
// on a passive route. Call it before writing the response.
func (m *Middleware) Reissue(w http.ResponseWriter, r *http.Request, re auth.Reissue) (auth.Issued, error) {
	return m.rules.Reissue(r.Context(), httprules.StdRequest(r), httprules.StdHeader(w), re)
}

// CurrentToken returns the token that the client should hold from now on, for a
// response's body: the new one if there is one, and otherwise the request's own. It is ""
// after a logout, or if no middleware checked a token. The response becomes no-store.
func (m *Middleware) CurrentToken(r *http.Request) string {
	return m.rules.CurrentToken(r.Context())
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

// LogoutOthers ends every session of the request's subject but its own.
func (m *Middleware) LogoutOthers(_ http.ResponseWriter, r *http.Request) error {
	return m.rules.LogoutOthers(r.Context())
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
