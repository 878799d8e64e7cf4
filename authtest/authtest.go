// Package authtest is for testing handlers that stand behind slideauth, in any adapter.
//
//	handler.ServeHTTP(w, authtest.New(t).As(httptest.NewRequest("GET", "/me", nil), "alice", nil))
//
// Wherever claims are taken, they are as in auth.Login: a struct, a map or nil.
package authtest

import (
	"cmp"
	"context"
	"crypto/rand"
	"log/slog"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/claimsctx"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

// An Auth is a real Authenticator, to give to an adapter, with a key and a memory
// store of its own, on a clock that moves only when told. Its methods fail the
// test on an error.
type Auth struct {
	*auth.Authenticator
	// RequestHeader is where As puts the token. The default is Authorization.
	RequestHeader string

	t       testing.TB
	cfg     auth.Config
	elapsed atomic.Int64
}

// New returns an Auth that is closed when the test ends. Each tune may change its
// settings, but should leave Now alone.
func New(t testing.TB, tune ...func(*auth.Config)) *Auth {
	t.Helper()
	a, start := &Auth{t: t}, time.Now()
	now := func() time.Time { return start.Add(time.Duration(a.elapsed.Load())) }
	store := memory.New(memory.Config{Now: now})
	t.Cleanup(func() { _ = store.Close() })
	signer, err := token.NewHMAC([]byte(rand.Text() + rand.Text()))
	a.check(err)
	// A busy machine must not pass for a failed backend.
	a.cfg = auth.Config{Signer: signer, Store: store, Now: now, Logger: slog.New(slog.DiscardHandler), BackendTimeout: time.Minute}
	for _, f := range tune {
		f(&a.cfg)
	}
	a.cfg.HookTimeout = cmp.Or(a.cfg.HookTimeout, a.cfg.WithDefaults().Cooldown/10*9)
	a.Authenticator, err = auth.New(context.Background(), a.cfg)
	a.check(err)
	t.Cleanup(func() { _ = a.Close() })
	a.cfg = a.cfg.WithDefaults()
	return a
}

func (a *Auth) check(err error) {
	if a.t.Helper(); err != nil {
		a.t.Fatalf("authtest: %v", err)
	}
}

// Advance moves the clock.
func (a *Auth) Advance(d time.Duration) { a.elapsed.Add(int64(d)) }

// Issue logs a subject in.
func (a *Auth) Issue(subject string, claims any) auth.Issued {
	a.t.Helper()
	issued, err := a.Login(context.Background(), auth.Login{Subject: subject, Claims: claims})
	a.check(err)
	return issued
}

// As returns a copy of r that is logged in. It has a token for the middleware, and the
// claims in its context for a handler that is called bare.
func (a *Auth) As(r *http.Request, subject string, claims any) *http.Request {
	a.t.Helper()
	issued := a.Issue(subject, claims)
	ctx := auth.NewContext(r.Context(), issued.Claims)
	r = r.Clone(context.WithValue(ctx, claimsctx.StandInKey{}, ctx.Value(claimsctx.Key)))
	if r.Header == nil {
		r.Header = http.Header{}
	}
	r.Header.Set(cmp.Or(a.RequestHeader, adapters.DefaultHeader), issued.Token) // bare, which suits any scheme
	return r
}

// Context returns a context that is logged in, for calling a gRPC method or any other
// function directly, and for a fiber.Ctx's SetContext.
func (a *Auth) Context(subject string, claims any) context.Context {
	a.t.Helper()
	return auth.NewContext(a.t.Context(), a.Issue(subject, claims).Claims)
}

// Due returns a token whose next request gets a successor. The clock stays where it is.
func (a *Auth) Due(subject string, claims any) string {
	a.t.Helper()
	c := a.Issue(subject, claims).Claims
	// The second age is for a Policy of the test's own.
	for _, age := range []time.Duration{a.cfg.RefreshAfter + time.Second, c.ExpiresAt.Sub(a.Now()) - time.Second} {
		raw := a.aged(c, age)
		in, err := a.Inspect(context.Background(), raw)
		if a.check(err); in.Due {
			return raw
		}
	}
	a.t.Fatal("authtest: under this Policy a token is not due even a second before it expires")
	return ""
}

// Expired returns a token whose time is up. The clock stays where it is.
func (a *Auth) Expired(subject string, claims any) string {
	a.t.Helper()
	return a.aged(a.Issue(subject, claims).Claims, a.cfg.TTL+time.Second)
}

// Revoked returns a token whose session has been logged out.
func (a *Auth) Revoked(subject string, claims any) string {
	a.t.Helper()
	issued := a.Issue(subject, claims)
	a.check(a.Logout(context.Background(), issued.Claims))
	return issued.Token
}

// aged signs the token that the same login would have had that long ago.
func (a *Auth) aged(c token.Claims, age time.Duration) string {
	a.t.Helper()
	age = age.Truncate(time.Second)
	c.SessionStart, c.IssuedAt, c.ExpiresAt = c.SessionStart.Add(-age), c.IssuedAt.Add(-age), c.ExpiresAt.Add(-age)
	raw, err := a.cfg.Signer.Sign(context.Background(), c)
	a.check(err)
	return raw
}
