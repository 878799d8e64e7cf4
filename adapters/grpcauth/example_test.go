package grpcauth_test

import (
	"context"
	"fmt"
	"log"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/grpcauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func Example() {
	a := newAuthenticator()
	defer a.Close()

	mw, err := grpcauth.New(a, grpcauth.Config{})
	if err != nil {
		log.Fatal(err)
	}
	server := grpc.NewServer(grpcauth.ServerOptions(
		mw.Required().Except("/shop.Accounts/Login"),
		mw.Guard(adapters.Role("admin")).Only("/shop.Admin/"),
	)...)

	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()

	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()
	ctx, client := context.Background(), grpc_health_v1.NewHealthClient(conn)
	_, err = client.Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	fmt.Println(status.Code(err))

	issued, err := a.Login(ctx, auth.Login{Subject: "alice"})
	if err != nil {
		log.Fatal(err)
	}
	ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+issued.Token)
	_, err = client.Check(ctx, &grpc_health_v1.HealthCheckRequest{})
	fmt.Println(status.Code(err))
	// Output:
	// Unauthenticated
	// OK
}

func newAuthenticator() *auth.Authenticator {
	signer, err := token.NewHMAC([]byte("load 32 random bytes from a secret store"))
	if err != nil {
		log.Fatal(err)
	}
	a, err := auth.New(context.Background(), auth.Config{Signer: signer})
	if err != nil {
		log.Fatal(err)
	}
	return a
}
