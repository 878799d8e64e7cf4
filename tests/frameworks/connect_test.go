package frameworks

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/authtest"
	"github.com/slideauth/slideauth/internal/testkit"
)

type text = wrapperspb.StringValue

func startH2(t *testing.T, h http.Handler) *httptest.Server {
	srv := httptest.NewUnstartedServer(h)
	srv.EnableHTTP2 = true
	srv.StartTLS()
	t.Cleanup(srv.Close)
	return srv
}

func TestConnectUnary(t *testing.T) {
	a, mw := setUp(t)
	const procedure = "/test.Service/Who"
	srv := startH2(t, mw.Required(connect.NewUnaryHandler(procedure,
		func(ctx context.Context, _ *connect.Request[text]) (*connect.Response[text], error) {
			return connect.NewResponse(wrapperspb.String(subject(ctx))), nil
		})))
	for name, protocol := range map[string]connect.ClientOption{
		"Connect": connect.WithProtoJSON(), "gRPC": connect.WithGRPC(), "gRPC-Web": connect.WithGRPCWeb(),
	} {
		client, req := connect.NewClient[text, text](srv.Client(), srv.URL+procedure, protocol), connect.NewRequest(&text{})
		if _, err := client.CallUnary(t.Context(), req); connect.CodeOf(err) != connect.CodeUnauthenticated {
			t.Errorf("%s with no token: %v", name, err)
		}
		req.Header().Set("Authorization", "Bearer "+a.Due("alice", nil))
		resp, err := client.CallUnary(t.Context(), req)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if next, err := a.Authenticate(t.Context(), resp.Header().Get("Authorization")); resp.Msg.Value != "alice" || next.Claims.Generation != 1 {
			t.Errorf("%s: subject %q, new generation %d: %v", name, resp.Msg.Value, next.Claims.Generation, err)
		}
	}
}

func TestConnectStreamEnds(t *testing.T) {
	t.Parallel()
	endings(t, func(t *testing.T, a *authtest.Auth, end func(auth.Issued), cause error) {
		const procedure = "/test.Service/Chat"
		seen := make(chan error, 1)
		mw := testkit.Must(httpauth.New(a.Authenticator, httpauth.Config{}))
		srv := startH2(t, mw.Stream(connect.NewBidiStreamHandler(procedure, func(_ context.Context, s *connect.BidiStream[text, text]) error {
			for {
				message, err := s.Receive()
				if err != nil {
					seen <- err
					return err
				}
				_ = s.Send(message)
			}
		})))
		ctx, issued := testkit.Context(t), a.Issue("alice", nil)
		s := connect.NewClient[text, text](srv.Client(), srv.URL+procedure).CallBidiStream(ctx)
		defer func() { _, _ = s.CloseRequest(), s.CloseResponse() }()
		s.RequestHeader().Set("Authorization", issued.Token)
		sendErr := s.Send(wrapperspb.String("ping"))
		if got, err := s.Receive(); got.GetValue() != "ping" {
			t.Fatalf("no echo: %v", errors.Join(sendErr, err))
		}
		end(issued)
		if err := testkit.Receive(t, seen); !errors.Is(err, cause) {
			t.Errorf("the handler's blocked Receive returned %v", err)
		}
		if _, err := s.Receive(); err == nil || ctx.Err() != nil {
			t.Errorf("the stream outlived its session: %v", err)
		}
	})
}
