package httprules

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// longSubject is the length past which a token that is too large is the subject's fault.
const longSubject = 1024

// Login starts a session and puts its token in h. With a nil h, which needs
// header transport, the caller delivers the token. Found is from Hooks.Found.
func (r *Rules) Login(ctx context.Context, req Request, h Header, found string, l auth.Login) (auth.Issued, error) {
	reply := ReplyOf(ctx)
	reply.forgetSession()
	if r.cookie != nil {
		if err := r.origins.check(ctx, req, false); err != nil {
			return auth.Issued{}, err
		}
		l.MaxTokenBytes = r.room(true, l.MaxTokenBytes)
	}
	if l.Subject == "" || !utf8.ValidString(l.Subject) {
		return auth.Issued{}, adapters.ErrInvalidSubject
	}
	issued, err := r.auth.LoginOver(ctx, l, r.presented(req, found)...)
	switch {
	case errors.Is(err, token.ErrTooLarge) && len(l.Subject) > longSubject:
		return auth.Issued{}, fmt.Errorf("%w: %w", adapters.ErrInvalidSubject, err)
	case err != nil:
		return auth.Issued{}, err
	}
	if reply.hold(r.auth, issued.Token); h == nil {
		return issued, nil
	}
	d := r.deliver(ctx, req, issued, r.cookie != nil)
	if r.cookie != nil {
		// The deletions go first: some clients take a twin's place for the cookie's own.
		d.lines = append(r.cookie.twinDeletions(req, r.candidates(ctx, req), false), d.lines...)
	}
	reply.send(h, d)
	return issued, nil
}

// Reissue signs a successor now, and sends it the way that the request's token
// came. With a nil h the caller delivers it. After an error a refreshed token still goes out.
func (r *Rules) Reissue(ctx context.Context, req Request, h Header, re auth.Reissue) (auth.Issued, error) {
	c := r.claims(ctx)
	if c == nil {
		return auth.Issued{}, auth.ErrNoToken
	}
	reply := ReplyOf(ctx)
	var inCookie bool
	if checked := reply.checkedBy(r.auth); checked != nil {
		inCookie = checked.inCookie
	} else if r.cookie != nil { // the claims are from auth.NewContext
		raw, _ := r.fromHeader(req)
		inCookie = raw == ""
	}
	re.MaxTokenBytes = r.room(inCookie, re.MaxTokenBytes)
	issued, err := r.auth.Reissue(ctx, *c, re)
	if err != nil {
		return auth.Issued{}, err
	}
	reply.withdraw(r.auth)
	if reply.hold(r.auth, issued.Token); h != nil {
		reply.send(h, r.deliver(ctx, req, issued, inCookie))
	}
	return issued, nil
}

// CurrentToken returns the token that the client should hold from now on, or "".
// The response is then kept from caches, since the token is likely to be in it.
func (r *Rules) CurrentToken(ctx context.Context) string {
	checked := ReplyOf(ctx).checkedBy(r.auth)
	if checked == nil {
		return ""
	}
	checked.delivery.CompareAndSwap(nil, uncached)
	for reply := checked; reply != nil; reply = reply.outer.checkedBy(r.auth) {
		if next := reply.next.Load(); next != nil {
			return *next
		}
	}
	return checked.raw
}

// LogoutOthers ends the other sessions of the request's subject.
func (r *Rules) LogoutOthers(ctx context.Context) error {
	c := r.claims(ctx)
	if c == nil {
		return auth.ErrNoToken
	}
	return r.auth.LogoutOthers(ctx, *c)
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
	noStore := errors.Is(err, auth.ErrNoStore)
	if err != nil && !noStore {
		return err
	}
	if reply.hold(r.auth, ""); r.cookie != nil {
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
