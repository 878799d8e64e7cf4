package grpcsuite

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/slideauth/slideauth/adapters/grpcauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/selftest"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/internal/testkit"
)

func ours(s Setup) Adapter {
	mw := testkit.Must(grpcauth.New(s.Auth, grpcauth.Config{Wire: s.Wire, Skip: s.Skip, Passive: s.Passive, FindToken: s.FindToken}))
	return Adapter{mw.Required(), mw.Optional(), mw.Passive(), mw.Guard(s.Rule), mw.RecentLogin(s.MaxAge), mw}
}

// naive is an interceptor as one would first write it.
type naive struct{ *auth.Authenticator }

func (n naive) admit(ctx context.Context) (context.Context, error) {
	res, err := n.Authenticate(ctx, incoming(ctx, key))
	if err != nil {
		return nil, status.Error(codes.Unauthenticated, err.Error())
	}
	if res.Refreshed != nil {
		err = grpc.SetHeader(ctx, metadata.Pairs(key, res.Refreshed.Token))
	}
	return auth.NewContext(ctx, res.Claims), err
}

func (n naive) Unary(ctx context.Context, req any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	ctx, err := n.admit(ctx)
	if err != nil {
		return nil, err
	}
	return handler(ctx, req)
}

func (n naive) Stream(srv any, ss grpc.ServerStream, _ *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	if _, err := n.admit(ss.Context()); err != nil {
		return err
	}
	return handler(srv, ss)
}

type careless struct {
	Helpers
	auth *auth.Authenticator
}

func (c careless) LogoutOthers(ctx context.Context) error  { return c.LogoutEverywhere(ctx) }
func (c careless) CurrentToken(ctx context.Context) string { return incoming(ctx, key) }

func (c careless) Error(_ context.Context, err error) error {
	return status.Error(codes.Unauthenticated, auth.Code(err)+": ")
}

func (c careless) Reissue(ctx context.Context, re auth.Reissue) (auth.Issued, error) {
	claims, _ := auth.FromContext(ctx)
	return c.auth.Reissue(ctx, claims, re)
}

func (c careless) Login(ctx context.Context, l auth.Login) (auth.Issued, error) {
	return c.Helpers.Login(metadata.NewIncomingContext(ctx, nil), l)
}

func TestBrokenInterceptorsAreCaught(t *testing.T) {
	simple := func(s Setup, a *Adapter) { n := naive{s.Auth}; *a = Adapter{n, n, n, n, n, a.Helpers} }
	helpers := func(s Setup, a *Adapter) { a.Helpers = careless{a.Helpers, s.Auth} }
	var catchers []string
	for _, tt := range []struct {
		caughtBy, seen string
		flaw           func(Setup, *Adapter)
	}{
		{"Unary/Required", "with missing_token", simple},
		{"Stream/Burst", `saw ""`, simple},
		{"Unary/Skip", `saw "alice"`, simple},
		{"Unary/Passive", "brought a token", simple},
		{"Unary/Displaced", "with session_displaced", simple},
		{"Unary/Wire", "with missing_token", simple},
		{"Unary/Reissue", "2 tokens", simple},
		{"Unary/Logout", "brought a token: true", simple},
		{"Stream/EndsOnRevocation", "still running", simple},
		{"Stream/EndsOnExpiry", "still running", simple},
		{"Stream/EndsOnNewClaims", "still running", simple},
		{"Unary/Optional", "missing_token", func(_ Setup, a *Adapter) { a.Optional = a.Required }},
		{"Stream/Delivery", "0 tokens", func(_ Setup, a *Adapter) { a.Required = a.Passive }},
		{"Stream/Guard", "not PermissionDenied", func(_ Setup, a *Adapter) { a.Guard = a.Required }},
		{"Stream/RecentLogin", "with insufficient_user", func(_ Setup, a *Adapter) { a.RecentLogin = a.Required }},
		{"Unary/Login", "2 tokens", func(s Setup, a *Adapter) {
			a.Optional = lenient{naive{s.Auth}}
		}},
		{"Stream/Logout", "LogoutOthers", helpers},
		{"Stream/CurrentToken", "a due token", helpers},
		{"Stream/Reissue", "the old claims", helpers},
		{"Unary/EndSessionOnLogin", "is live", helpers},
		{"Unary/Error", "is Unauthenticated", helpers},
	} {
		catchers = append(catchers, tt.caughtBy)
		t.Run(tt.caughtBy, func(t *testing.T) {
			t.Parallel()
			all := cases(t, 200*time.Millisecond, func(s Setup) (Adapter, error) {
				a := ours(s)
				tt.flaw(s, &a)
				return a, nil
			})
			err := all[slices.IndexFunc(all, func(c suite.Case) bool { return c.Name == tt.caughtBy })].Do(t.Context())
			if err == nil || !strings.Contains(err.Error(), tt.seen) {
				t.Errorf("got %v; want a failure with %q", err, tt.seen)
			}
		})
	}
	selftest.EveryRuleCatches(t, cases(t, 0, nil), catchers)
}

type lenient struct{ naive }

func (l lenient) Unary(ctx context.Context, req any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	_, _ = l.admit(ctx)
	return handler(ctx, req)
}
