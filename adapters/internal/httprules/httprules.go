// Package httprules makes every HTTP decision for the adapters, which only
// translate their framework's request and response.
package httprules

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"unicode/utf8"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// Rules are safe for concurrent use.
type Rules struct {
	auth                          *auth.Authenticator
	requestHeader, responseHeader string   // in canonical form
	cookie                        *cookie  // nil under header transport
	origins                       *origins // likewise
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
		if r.origins, err = newOrigins(a, w.TrustedOrigins); err != nil {
			return nil, err
		}
		r.cookie = newCookie(w)
	}
	return r, nil
}

// longSubject is the length past which a token that is too large is the subject's fault.
const longSubject = 1024

// Login starts a session and puts its token in h. With a nil h, which needs
// header transport, the caller delivers the token.
func (r *Rules) Login(ctx context.Context, req Request, h Header, l auth.Login) (auth.Issued, error) {
	reply := ReplyOf(ctx)
	reply.forgetSession()
	if c := r.cookie; c != nil {
		if err := r.origins.check(ctx, req, false); err != nil {
			return auth.Issued{}, err
		}
		if l.MaxTokenBytes <= 0 || l.MaxTokenBytes > c.room {
			l.MaxTokenBytes = c.room
		}
	}
	if l.Subject == "" || !utf8.ValidString(l.Subject) {
		return auth.Issued{}, adapters.ErrInvalidSubject
	}
	issued, err := r.auth.Login(ctx, l)
	switch {
	case errors.Is(err, token.ErrTooLarge) && len(l.Subject) > longSubject:
		return auth.Issued{}, fmt.Errorf("%w: %w", adapters.ErrInvalidSubject, err)
	case err != nil:
		return auth.Issued{}, err
	case h == nil:
		return issued, nil
	}
	d := r.deliver(issued, r.cookie)
	if r.cookie != nil {
		// The deletions go first: some clients take a twin's place for the cookie's own.
		d.lines = append(r.cookie.twinDeletions(req, r.candidates(ctx, req), false), d.lines...)
	}
	reply.send(h, d)
	return issued, nil
}

// Logout ends the request's session, and that of each cookie that it presents.
// Only cookie transport uses req and h.
func (r *Rules) Logout(ctx context.Context, req Request, h Header) error {
	return r.end(ctx, req, h, r.auth.Logout)
}

// LogoutEverywhere is Logout that also ends all the sessions of the request's subject.
func (r *Rules) LogoutEverywhere(ctx context.Context, req Request, h Header) error {
	return r.end(ctx, req, h, r.auth.LogoutEverywhere)
}

func (r *Rules) end(ctx context.Context, req Request, h Header, revoke func(context.Context, token.Claims) error) error {
	c := r.claims(ctx)
	if c == nil {
		return auth.ErrNoToken
	}
	reply := ReplyOf(ctx)
	reply.forgetSession()
	var presented []candidate
	// A token in the header passes from any origin, and the cookies beside it do not.
	if r.cookie != nil && r.origins.allows(req, false) {
		presented = r.candidates(ctx, req)
	}
	// The request's own session goes last, so that a retry is still the same user's.
	err := r.endOthers(ctx, presented, c)
	if err == nil {
		err = revoke(ctx, *c)
	}
	// After an outage the cookie stays, so that the user can try again. With no
	// store, deleting it is all that a logout can ever do.
	if noStore := errors.Is(err, auth.ErrNoStore); r.cookie != nil && (err == nil || noStore) {
		reply.send(h, r.cookie.deletion(r.cookie.twinDeletions(req, presented, noStore)))
	}
	return err
}

// RevokeSession ends one session of the request's subject.
func (r *Rules) RevokeSession(ctx context.Context, req Request, h Header, id string) error {
	c := r.claims(ctx)
	if c == nil || c.SessionID == id {
		return r.Logout(ctx, req, h)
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
	return &delivery{header: r.responseHeader, lines: []string{issued.Token}}
}
