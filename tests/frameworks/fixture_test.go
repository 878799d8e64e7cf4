package frameworks

import (
	"context"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/authtest"
	"github.com/slideauth/slideauth/internal/testkit"
)

func setUp(t *testing.T) (*authtest.Auth, *httpauth.Middleware) {
	a := authtest.New(t)
	return a, testkit.Must(httpauth.New(a.Authenticator, httpauth.Config{}))
}

// endings runs a subtest for each way in which a session ends.
func endings(t *testing.T, test func(t *testing.T, a *authtest.Auth, end func(auth.Issued), cause error)) {
	t.Run("revocation", func(t *testing.T) {
		a, _ := setUp(t)
		test(t, a, func(i auth.Issued) { testkit.Check(t, a.Logout(t.Context(), i.Claims)) }, auth.ErrRevoked)
	})
	t.Run("expiry", func(t *testing.T) {
		t.Parallel()
		a, _ := setUp(t)
		test(t, a, func(auth.Issued) { a.Advance(24 * time.Hour) }, auth.ErrExpired)
	})
}

func subject(ctx context.Context) string {
	c, _ := auth.FromContext(ctx)
	return c.Subject
}
