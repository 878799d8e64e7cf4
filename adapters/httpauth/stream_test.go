package httpauth_test

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/slideauth/slideauth/adapters/httpauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
)

func TestWebSocketEnds(t *testing.T) {
	t.Parallel()
	at.WebSocketEnds(t, func(a *auth.Authenticator, h http.Handler) http.Handler {
		return at.Must(httpauth.New(a, httpauth.Config{})).Required(h)
	})
}

func TestAStreamEndsAtTheMomentOfExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := at.NewAuth(t, func(c *auth.Config) { c.Now, c.Store, c.TTL, c.RefreshAfter = time.Now, nil, time.Minute, time.Second })
		mw, issued := at.Must(httpauth.New(a.Authenticator, httpauth.Config{})), a.Issue("alice")
		w := at.Record(mw.Stream(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			<-r.Context().Done()
			mw.Error(w, r, context.Cause(r.Context()))
		})), at.Request("GET", "/", issued.Token))
		if late := time.Since(issued.Claims.ExpiresAt); late != 0 {
			t.Errorf("the stream ended %v after the expiry", late)
		}
		if !strings.Contains(w.Body.String(), auth.CodeExpired) {
			t.Errorf("a response that never flushed could not say why it ended: %q", w.Body)
		}
	})
}

type text = wrapperspb.StringValue

func startH2(t *testing.T, h http.Handler) *httptest.Server {
	srv := httptest.NewUnstartedServer(h)
	srv.EnableHTTP2 = true
	srv.StartTLS()
	t.Cleanup(srv.Close)
	return srv
}

func TestConnectUnary(t *testing.T) {
	a, mw := setUp(t, httpauth.Config{})
	const procedure = "/test.Service/Who"
	srv := startH2(t, mw.Required(connect.NewUnaryHandler(procedure,
		func(ctx context.Context, _ *connect.Request[text]) (*connect.Response[text], error) {
			return connect.NewResponse(wrapperspb.String(at.Subject(ctx))), nil
		})))
	for name, protocol := range map[string]connect.ClientOption{
		"Connect": connect.WithProtoJSON(), "gRPC": connect.WithGRPC(), "gRPC-Web": connect.WithGRPCWeb(),
	} {
		client, req := connect.NewClient[text, text](srv.Client(), srv.URL+procedure, protocol), connect.NewRequest(&text{})
		if _, err := client.CallUnary(t.Context(), req); connect.CodeOf(err) != connect.CodeUnauthenticated {
			t.Errorf("%s with no token: %v", name, err)
		}
		req.Header().Set("Authorization", "Bearer "+a.DueToken())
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
	at.Endings(t, func(t *testing.T, a *at.Auth, end func(auth.Issued), cause error) {
		const procedure = "/test.Service/Chat"
		seen := make(chan error, 1)
		mw := at.Must(httpauth.New(a.Authenticator, httpauth.Config{}))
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
		ctx, issued := at.Patient(t), a.Issue("alice")
		s := connect.NewClient[text, text](srv.Client(), srv.URL+procedure).CallBidiStream(ctx)
		defer func() { _, _ = s.CloseRequest(), s.CloseResponse() }()
		s.RequestHeader().Set("Authorization", issued.Token)
		sendErr := s.Send(wrapperspb.String("ping"))
		if got, err := s.Receive(); got.GetValue() != "ping" {
			t.Fatalf("no echo: %v", errors.Join(sendErr, err))
		}
		end(issued)
		if err := at.Receive(t, seen); !errors.Is(err, cause) {
			t.Errorf("the handler's blocked Receive returned %v", err)
		}
		if _, err := s.Receive(); err == nil || ctx.Err() != nil {
			t.Errorf("the stream outlived its session: %v", err)
		}
	})
}

func TestAnUploadStopsWithItsSession(t *testing.T) {
	a, mw := setUp(t, httpauth.Config{})
	issued := a.Issue("alice")
	r := httptest.NewRequest("POST", "/", strings.NewReader("ab"))
	r.Header.Set("Authorization", issued.Token)
	var before, after []byte
	var err error
	at.Record(mw.Stream(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		before = at.Must(io.ReadAll(io.LimitReader(r.Body, 1)))
		_ = a.Logout(t.Context(), issued.Claims)
		at.Receive(t, r.Context().Done())
		after, err = io.ReadAll(r.Body)
	})), r)
	if string(before) != "a" || len(after) != 0 || !errors.Is(err, auth.ErrRevoked) {
		t.Errorf("read %q, and after the logout %q and %v", before, after, err)
	}
}
