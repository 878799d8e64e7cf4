// Package httprules makes every HTTP decision for the adapters, which only
// translate their framework's request and response.
package httprules

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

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

// Login starts a session and puts its token in h. With a nil h, which needs
// header transport, the caller delivers the token.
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
	if h != nil {
		reply.send(h, r.deliver(issued, r.cookie))
	}
	return issued, nil
}

// Logout ends the request's session. Only cookie transport uses h.
func (r *Rules) Logout(ctx context.Context, h Header) error { return r.end(ctx, h, r.auth.Logout) }

// LogoutEverywhere ends all the sessions of the request's subject.
func (r *Rules) LogoutEverywhere(ctx context.Context, h Header) error {
	return r.end(ctx, h, r.auth.LogoutEverywhere)
}

func (r *Rules) end(ctx context.Context, h Header, revoke func(context.Context, token.Claims) error) error {
	c := r.claims(ctx)
	if c == nil {
		return auth.ErrNoToken
	}
	reply := replyFrom(ctx)
	reply.forgetSession()
	err := revoke(ctx, *c)
	// After an outage the cookie stays, so that the user can try again. With no
	// store, deleting it is all that a logout can ever do.
	if r.cookie != nil && (err == nil || errors.Is(err, auth.ErrNoStore)) {
		reply.send(h, r.cookie.deletion())
	}
	return err
}

// RevokeSession ends one session of the request's subject.
func (r *Rules) RevokeSession(ctx context.Context, h Header, id string) error {
	c := r.claims(ctx)
	if c == nil || c.SessionID == id {
		return r.Logout(ctx, h)
	}
	// The id comes from a client. Every instance holds every revocation, so a
	// made-up id must not become one.
	live, err := r.auth.Sessions(ctx, c.Subject)
	if err != nil || !slices.ContainsFunc(live, func(s auth.Session) bool { return s.ID == id }) {
		return err
	}
	return r.auth.RevokeSession(ctx, c.Subject, id)
}

// Sessions lists the sessions of the request's subject.
func (r *Rules) Sessions(ctx context.Context) ([]auth.Session, error) {
	c := r.claims(ctx)
	if c == nil {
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
