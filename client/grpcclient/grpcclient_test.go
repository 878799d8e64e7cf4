package grpcclient_test

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	health "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/client"
	"github.com/slideauth/slideauth/client/grpcclient"
)

// A caller is logged in to a service of its own.
type caller struct {
	*service
	health.HealthClient
	holder       *client.Holder
	interceptors *grpcclient.Interceptors
	refusals     atomic.Int64
}

func newCaller(t *testing.T, wire adapters.Wire) *caller {
	c := &caller{service: startService(wire)}
	t.Cleanup(c.close)
	c.holder = must(client.NewHolder(client.HolderConfig{Token: c.login(), OnUnauthorized: func(context.Context) { c.refusals.Add(1) }}))
	c.interceptors = must(grpcclient.New(grpcclient.Config{
		Target: c.target, Holder: c.holder, RequestHeader: wire.RequestHeader, ResponseHeader: wire.ResponseHeader,
	}))
	c.HealthClient = c.dial(t, c.target)
	return c
}

func (c *caller) dial(t *testing.T, target string) health.HealthClient {
	conn := must(grpc.NewClient(target, grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithUnaryInterceptor(c.interceptors.Unary), grpc.WithStreamInterceptor(c.interceptors.Stream)))
	t.Cleanup(func() { conn.Close() })
	return health.NewHealthClient(conn)
}

func (c *caller) want(t *testing.T, generation, refusals int64) {
	t.Helper()
	if g, r := c.generation(c.holder.Token()), c.refusals.Load(); g != generation || r != refusals {
		t.Errorf("generation %d and %d refusals, want %d and %d", g, r, generation, refusals)
	}
}

var kinds = map[string]func(context.Context, health.HealthClient) error{
	"unary": func(ctx context.Context, c health.HealthClient) error {
		_, err := c.Check(ctx, &health.HealthCheckRequest{})
		return err
	},
	"stream": func(ctx context.Context, c health.HealthClient) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stream, err := c.Watch(ctx, &health.HealthCheckRequest{})
		if err == nil {
			_, err = stream.Recv()
		}
		return err
	},
}

func TestBurstsAcrossRefreshes(t *testing.T) {
	for kind, call := range kinds {
		for _, wire := range []adapters.Wire{{}, {RequestHeader: "X-Token", ResponseHeader: "X-New-Token"}} {
			t.Run(kind+"/"+wire.RequestHeader, func(t *testing.T) {
				c := newCaller(t, wire)
				for range 3 {
					c.advance(3 * time.Hour)
					var wg sync.WaitGroup
					for range 20 {
						wg.Go(func() {
							if err := call(t.Context(), c); err != nil {
								t.Error(err)
							}
						})
					}
					wg.Wait()
				}
				c.want(t, 3, 0)

				c.advance(25 * time.Hour)
				if err := call(t.Context(), c); status.Code(err) != codes.Unauthenticated {
					t.Errorf("an expired token gave %v", err)
				}
				c.want(t, 3, 1)
			})
		}
	}
}

func TestCallsThatAreLeftAlone(t *testing.T) {
	for kind, call := range kinds {
		t.Run(kind, func(t *testing.T) {
			c, other := newCaller(t, adapters.Wire{}), startService(adapters.Wire{}) // with the same key
			defer other.close()
			if err := call(t.Context(), c.dial(t, other.target)); !strings.Contains(status.Convert(err).Message(), "missing_token") {
				t.Errorf("another target gave %v, want missing_token", err)
			}
			own := metadata.AppendToOutgoingContext(t.Context(), "Authorization", c.login())
			c.advance(3 * time.Hour)
			if err := call(own, c); err != nil {
				t.Errorf("the caller's own token gave %v", err)
			}
			c.want(t, 0, 0)
		})
	}
}

func TestFailedCallDeliversItsToken(t *testing.T) {
	c := newCaller(t, adapters.Wire{})
	c.advance(3 * time.Hour)
	var header metadata.MD
	if _, err := c.Check(t.Context(), &health.HealthCheckRequest{Service: "unknown"}, grpc.Header(&header)); status.Code(err) != codes.NotFound {
		t.Fatal(err)
	}
	if len(header["authorization"]) != 1 {
		t.Error("the caller's own grpc.Header option was not filled")
	}
	c.want(t, 1, 0)
}

func TestStreamEndsWithItsSession(t *testing.T) {
	c := newCaller(t, adapters.Wire{})
	c.advance(3 * time.Hour)
	stream := must(c.Watch(t.Context(), &health.HealthCheckRequest{}))
	must(stream.Header())
	c.want(t, 1, 0)
	must(stream.Recv())

	current := must(c.Watch(t.Context(), &health.HealthCheckRequest{}))
	must(current.Recv())
	if err := c.auth.RevokeSubject(t.Context(), "alice"); err != nil {
		t.Fatal(err)
	}
	// Only the second stream was opened with the token that is still held.
	for refusals, s := range []health.Health_WatchClient{stream, current} {
		if _, err := s.Recv(); status.Code(err) != codes.Unauthenticated {
			t.Errorf("the stream ended with %v", err)
		}
		c.want(t, 1, int64(refusals))
	}
}

func TestBadConfig(t *testing.T) {
	h := must(client.NewHolder(client.HolderConfig{}))
	for field, cfg := range map[string]grpcclient.Config{
		"Target":         {Holder: h},
		"Holder":         {Target: "t"},
		"RequestHeader":  {Target: "t", Holder: h, RequestHeader: "x token"},
		"ResponseHeader": {Target: "t", Holder: h, ResponseHeader: "Grpc-Token"},
	} {
		if _, err := grpcclient.New(cfg); err == nil || !strings.Contains(err.Error(), field) {
			t.Errorf("got %v, want an error that names %s", err, field)
		}
	}
	for _, key := range []string{"token-bin", "Content-Type", "user-agent"} { // which the service refuses too
		if _, err := grpcclient.New(grpcclient.Config{Target: "t", Holder: h, RequestHeader: key}); err == nil {
			t.Errorf("the key %s was accepted", key)
		}
	}
}
