package frameworks

import (
	"context"
	"crypto/rand"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

// A fixture is an Authenticator with a store, on a clock that moves only when told.
type fixture struct {
	*auth.Authenticator
	elapsed atomic.Int64
}

func setUp(t *testing.T) (*fixture, *httpauth.Middleware) {
	f, start := &fixture{}, time.Now()
	now := func() time.Time { return start.Add(time.Duration(f.elapsed.Load())) }
	store := memory.New(memory.Config{Now: now})
	f.Authenticator = testkit.Must(auth.New(t.Context(), auth.Config{
		Signer: testkit.Must(token.NewHMAC([]byte(rand.Text() + rand.Text()))), Store: store, Now: now, Logger: slog.New(slog.DiscardHandler),
		BackendTimeout: time.Minute, HookTimeout: time.Minute, Cooldown: 2 * time.Minute,
	}))
	t.Cleanup(func() { _, _ = f.Close(), store.Close() })
	return f, testkit.Must(httpauth.New(f.Authenticator, httpauth.Config{}))
}

func (f *fixture) Issue(subject string, roles ...string) auth.Issued {
	return testkit.Must(f.Login(context.Background(), auth.Login{Subject: subject, Claims: map[string][]string{"roles": roles}}))
}

func (f *fixture) DueToken() string {
	defer f.elapsed.Add(int64(3 * time.Hour))
	return f.Issue("alice").Token
}

// endings runs a subtest for each way in which a session ends.
func endings(t *testing.T, test func(t *testing.T, a *fixture, end func(auth.Issued), cause error)) {
	t.Run("revocation", func(t *testing.T) {
		a, _ := setUp(t)
		test(t, a, func(i auth.Issued) { testkit.Check(t, a.Logout(t.Context(), i.Claims)) }, auth.ErrRevoked)
	})
	t.Run("expiry", func(t *testing.T) {
		t.Parallel()
		a, _ := setUp(t)
		test(t, a, func(auth.Issued) { a.elapsed.Add(int64(24 * time.Hour)) }, auth.ErrExpired)
	})
}

func subject(ctx context.Context) string {
	c, _ := auth.FromContext(ctx)
	return c.Subject
}
