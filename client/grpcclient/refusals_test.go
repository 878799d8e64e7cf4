package grpcclient_test

import (
	"context"
	"net"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthserver "google.golang.org/grpc/health"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/slideauth/slideauth/adapters/grpcauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/authtest"
	"github.com/slideauth/slideauth/client"
	"github.com/slideauth/slideauth/client/grpcclient"
)

func TestRefusalsAreToldApart(t *testing.T) {
	for _, ownError := range []error{nil, status.Error(codes.Unauthenticated, "no")} {
		a := authtest.New(t, func(c *auth.Config) { c.MaxSessions = 1 })
		mw := must(grpcauth.New(a.Authenticator, grpcauth.Config{OnError: func(context.Context, error) error { return ownError }}))
		server, l := grpc.NewServer(grpcauth.ServerOptions(mw.RecentLogin(time.Minute))...), must(net.Listen("tcp", "127.0.0.1:0"))
		health.RegisterHealthServer(server, healthserver.NewServer())
		go func() { _ = server.Serve(l) }()
		t.Cleanup(server.Stop)
		displaced := a.Issue("bob", nil).Token
		a.Advance(time.Minute)
		a.Issue("bob", nil)

		for raw, want := range map[string]string{displaced: "DD", a.Revoked("carol", nil): "UU", a.Due("alice", nil): ""} {
			heard := ""
			holder := must(client.NewHolder(client.HolderConfig{
				Token: raw, OnUnauthorized: func(context.Context) { heard += "U" }, OnDisplaced: func(context.Context) { heard += "D" },
			}))
			c := &caller{interceptors: must(grpcclient.New(grpcclient.Config{Target: l.Addr().String(), Holder: holder}))}
			conn := c.dial(t, l.Addr().String())
			_, err := conn.Check(t.Context(), new(health.HealthCheckRequest))
			_, streamErr := must(conn.Watch(t.Context(), new(health.HealthCheckRequest))).Recv()
			recent := want == "" && ownError == nil
			if heard != want || grpcclient.NeedsRecentLogin(err) != recent || grpcclient.NeedsRecentLogin(streamErr) != recent {
				t.Errorf("heard %q, want %q; the errors are %v and %v", heard, want, err, streamErr)
			}
		}
	}
}
