package grpcauth_test

import (
	"context"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"

	"github.com/slideauth/slideauth/adapters/grpcauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
)

func TestAHandlersTokenWins(t *testing.T) {
	for name, ways := range map[string]struct {
		onContext func(context.Context, metadata.MD) error
		onStream  func(grpc.ServerStream, metadata.MD) error
	}{
		"set":  {grpc.SetHeader, grpc.ServerStream.SetHeader},
		"send": {grpc.SendHeader, grpc.ServerStream.SendHeader},
	} {
		t.Run(name, func(t *testing.T) {
			bothKinds(t, grpcauth.Config{}, func(_ *testing.T, r *rig) {
				r.serve(func(ctx context.Context, ss grpc.ServerStream) error {
					upstream := metadata.Pairs("authorization", r.Issue("bob").Token)
					if ss != nil {
						return ways.onStream(ss, upstream)
					}
					return ways.onContext(ctx, upstream)
				}, r.mw.Optional())
				r.wantToken(r.call(r.DueToken()).tokens(), "bob", 0)
			})
		})
	}
}

func TestOptionalHidesAnotherAuthenticatorsClaims(t *testing.T) {
	bothKinds(t, grpcauth.Config{}, func(t *testing.T, r *rig) {
		inner := at.Must(grpcauth.New(at.NewAuth(t).Authenticator, grpcauth.Config{}))
		r.serve(nothing, r.mw.Required(), inner.Optional())
		r.wantPass(r.call(r.Issue("alice").Token), "")
	})
}

func TestALoginWithNoSubjectIsTheCallersMistake(t *testing.T) {
	bothKinds(t, grpcauth.Config{}, func(t *testing.T, r *rig) {
		r.serve(func(ctx context.Context, _ grpc.ServerStream) error {
			_, err := r.mw.Login(ctx, auth.Login{})
			return r.mw.Error(ctx, err)
		}, r.mw.Optional())
		wantStatus(t, r.call("").err, codes.InvalidArgument, "invalid_subject")
	})
}
