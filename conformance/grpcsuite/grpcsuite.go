// Package grpcsuite checks server interceptors for gRPC, as conformance.Adapter checks
// HTTP middleware. It is a package of its own so that only its users link gRPC.
package grpcsuite

import (
	"context"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/authtest"
	"github.com/slideauth/slideauth/conformance/internal/suite"
)

// Run calls build for each case, and puts the interceptors on a loopback server of
// its own. Every case runs on a unary call and on a stream.
func Run(t *testing.T, build func(Setup) (Adapter, error)) {
	t.Helper()
	suite.Run(t, cases(t, suite.Patience, build))
}

// A Setup describes the adapter that a case needs.
type Setup struct {
	// Auth and Wire configure the adapter.
	Auth *auth.Authenticator
	Wire adapters.Wire
	// Rule is the Guard's, and MaxAge is RecentLogin's.
	Rule   adapters.Rule
	MaxAge time.Duration
	// Skip picks the calls that Required and Optional pass on, and Passive those that never refresh.
	Skip, Passive func(ctx context.Context, fullMethod string) bool
	// FindToken is the application's own way to a call's token.
	FindToken func(context.Context) (token string, refresh bool)
}

// An Adapter is what is checked. Every field is required.
type Adapter struct {
	Required, Optional, Passive, Guard, RecentLogin Interceptor
	Helpers                                         Helpers
}

// An Interceptor is one check, for both kinds of call.
type Interceptor interface {
	Unary(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error)
	Stream(srv any, ss grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error
}

// Helpers are what a handler calls. Package grpcauth documents them.
type Helpers interface {
	Login(context.Context, auth.Login) (auth.Issued, error)
	Reissue(context.Context, auth.Reissue) (auth.Issued, error)
	CurrentToken(context.Context) string
	Logout(context.Context) error
	LogoutEverywhere(context.Context) error
	LogoutOthers(context.Context) error
	Error(context.Context, error) error
}

type spec struct {
	name, rule, why string
	streamsOnly     bool
	config          func(*auth.Config)
	setup           func(*Setup)
	check           func(*rig) error
}

func cases(t testing.TB, patience time.Duration, build func(Setup) (Adapter, error)) (all []suite.Case) {
	for _, kind := range []string{unary, streaming} {
		for _, sp := range slices.Concat(gateSpecs(), helperSpecs(), streamSpecs()) {
			if sp.streamsOnly && kind == unary {
				continue
			}
			all = append(all, suite.Case{Name: kind + "/" + sp.name, Rule: sp.rule, Why: sp.why, Check: func(ctx context.Context) (err error) {
				r := &rig{ctx: ctx, kind: kind, patience: patience, Auth: authtest.New(t, func(c *auth.Config) {
					if sp.config != nil {
						sp.config(c)
					}
				})}
				never := func(context.Context, string) bool { return false }
				setup := Setup{
					Auth: r.Authenticator, Rule: adapters.Role("admin"), MaxAge: 5 * time.Minute, Skip: never, Passive: never,
					FindToken: func(context.Context) (string, bool) { return "", false },
				}
				if sp.setup != nil {
					sp.setup(&setup)
				}
				if r.Adapter, err = build(setup); err != nil {
					return err
				}
				r.serve(nothing, r.Required)
				return sp.check(r)
			}})
		}
	}
	return all
}
