package grpcclient_test

import (
	"context"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/grpcauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A service serves gRPC's health API behind grpcauth, on a clock that only advance moves.
type service struct {
	target  string
	auth    *auth.Authenticator
	elapsed atomic.Int64
	close   func()
}

func startService(wire adapters.Wire) *service {
	s, start := new(service), time.Now()
	now := func() time.Time { return start.Add(time.Duration(s.elapsed.Load())) }
	store := memory.New(memory.Config{Now: now})
	s.auth = must(auth.New(context.Background(), auth.Config{
		Signer: must(token.NewHMAC([]byte(strings.Repeat("k", 32)))),
		Store:  store, Now: now, BackendTimeout: time.Minute, Logger: slog.New(slog.DiscardHandler),
	}))
	server := grpc.NewServer(grpcauth.ServerOptions(must(grpcauth.New(s.auth, grpcauth.Config{Wire: wire})).Required())...)
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { _ = server.Serve(listener) }()
	s.target = listener.Addr().String()
	s.close = func() {
		server.Stop()
		s.auth.Close()
		store.Close()
	}
	return s
}

func (s *service) advance(d time.Duration) { s.elapsed.Add(int64(d)) }

func (s *service) login() string {
	return must(s.auth.Login(context.Background(), auth.Login{Subject: "alice"})).Token
}

func (s *service) generation(token string) int64 {
	return must(s.auth.Inspect(context.Background(), token)).Claims.Generation
}
