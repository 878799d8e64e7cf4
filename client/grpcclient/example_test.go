package grpcclient_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/client"
	"github.com/slideauth/slideauth/client/grpcclient"
)

func Example() {
	service := startService(adapters.Wire{}) // it refreshes tokens that are two hours old
	defer service.close()
	target, creds := service.target, insecure.NewCredentials()
	holder, err := client.NewHolder(client.HolderConfig{Token: service.login()})
	if err != nil {
		log.Fatal(err)
	}

	interceptors, err := grpcclient.New(grpcclient.Config{Target: target, Holder: holder})
	if err != nil {
		log.Fatal(err)
	}
	conn, err := grpc.NewClient(target,
		grpc.WithTransportCredentials(creds),
		grpc.WithChainUnaryInterceptor(interceptors.Unary),
		grpc.WithChainStreamInterceptor(interceptors.Stream),
	)
	if err != nil {
		log.Fatal(err)
	}
	defer conn.Close()

	service.advance(3 * time.Hour)
	reply, err := grpc_health_v1.NewHealthClient(conn).Check(context.Background(), &grpc_health_v1.HealthCheckRequest{})
	fmt.Println(reply.GetStatus(), err)
	fmt.Println("generation", service.generation(holder.Token()))
	// Output:
	// SERVING <nil>
	// generation 1
}
