// Package echocore is the middleware for both versions of Echo, less what names their types.
package echocore

import (
	"context"
	"errors"
	"net/http"

	"github.com/slideauth/slideauth/adapters/internal/httprules"
	"github.com/slideauth/slideauth/auth"
)

// A Context has the methods that are the same in both versions.
type Context interface {
	Request() *http.Request
	SetRequest(*http.Request)
	NoContent(status int) error
}

// A Core does the work of the adapter's methods of the same names.
type Core[C Context] struct {
	Rules   *httprules.Rules
	Hooks   httprules.Hooks[C]
	Skip    func(C) bool
	OnError func(C, error) error
	// Response returns the writer that handlers use.
	Response func(C) http.ResponseWriter
	// Wrap installs the Reply's writer beneath the echo.Response, where it also sees
	// what the Before functions and the HTTPErrorHandler do.
	Wrap func(C, *httprules.Reply) *httprules.Writer
}

// Gate puts g before next.
func (m *Core[C]) Gate(g httprules.Gate, next func(C) error) func(C) error {
	return func(c C) error {
		if m.Skip != nil && g.Skippable() && m.Skip(c) {
			return next(c)
		}
		r, reply, err := m.Rules.AdmitStd(c.Request(), m.Hooks.Fit(c, g))
		c.SetRequest(r)
		if reply != nil {
			defer m.Wrap(c, reply).Finish()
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

// Error answers for err.
func (m *Core[C]) Error(c C, err error) error {
	answer := m.Rules.Challenge(m.Response(c), err)
	if m.OnError != nil {
		return m.OnError(c, err)
	}
	httprules.WriteAnswer(m.Response(c), answer)
	return nil
}

// Login starts a session.
func (m *Core[C]) Login(c C, l auth.Login) (auth.Issued, error) {
	ctx, req, h := m.views(c)
	return m.Rules.Login(ctx, req, h, m.Hooks.Found(c), l)
}

// Reissue gives the request's session a new token.
func (m *Core[C]) Reissue(c C, re auth.Reissue) (auth.Issued, error) {
	ctx, req, h := m.views(c)
	return m.Rules.Reissue(ctx, req, h, re)
}

// Logout ends the request's session.
func (m *Core[C]) Logout(c C) error { return m.Rules.Logout(m.views(c)) }

// LogoutEverywhere ends all the sessions of the request's subject.
func (m *Core[C]) LogoutEverywhere(c C) error { return m.Rules.LogoutEverywhere(m.views(c)) }

// RevokeSession ends one session of the request's subject.
func (m *Core[C]) RevokeSession(c C, id string) error {
	ctx, req, h := m.views(c)
	return m.Rules.RevokeSession(ctx, req, h, id)
}

func (m *Core[C]) views(c C) (context.Context, httprules.Request, httprules.Header) {
	return c.Request().Context(), httprules.StdRequest(c.Request()), httprules.StdHeader(m.Response(c))
}
