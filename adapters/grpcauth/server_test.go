package grpcauth_test

import (
	"context"
	"net"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/slideauth/slideauth/adapters/grpcauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
)

type text = wrapperspb.StringValue

// A rig is a server on loopback with one handler, served as /test.Service/Unary
// and as /test.Service/Stream, and a client that calls one of the two.
type rig struct {
	*at.Auth
	t      *testing.T
	mw     *grpcauth.Middleware
	method string
	conn   *grpc.ClientConn
}

// A handler's stream is nil in a unary call. After it, the caller's subject is sent.
type handler func(context.Context, grpc.ServerStream) error

func nothing(context.Context, grpc.ServerStream) error { return nil }

const unary, streaming = "/test.Service/Unary", "/test.Service/Stream"

func newRig(t *testing.T, a *at.Auth, method string, cfg grpcauth.Config) *rig {
	return &rig{Auth: a, t: t, method: method, mw: at.Must(grpcauth.New(a.Authenticator, cfg))}
}

func bothKinds(t *testing.T, cfg grpcauth.Config, test func(*testing.T, *rig)) {
	for name, method := range map[string]string{"unary": unary, "stream": streaming} {
		t.Run(name, func(t *testing.T) { test(t, newRig(t, at.NewAuth(t), method, cfg)) })
	}
}

func (r *rig) serve(h handler, interceptors ...grpcauth.Interceptor) {
	srv := grpc.NewServer(grpcauth.ServerOptions(interceptors...)...)
	srv.RegisterService(&grpc.ServiceDesc{
		ServiceName: "test.Service",
		Methods: []grpc.MethodDesc{{
			MethodName: "Unary",
			Handler: func(_ any, ctx context.Context, _ func(any) error, intercept grpc.UnaryServerInterceptor) (any, error) {
				return intercept(ctx, nil, &grpc.UnaryServerInfo{FullMethod: unary}, func(ctx context.Context, _ any) (any, error) {
					return wrapperspb.String(at.Subject(ctx)), h(ctx, nil)
				})
			},
		}},
		Streams: []grpc.StreamDesc{{
			StreamName: "Stream", ClientStreams: true, ServerStreams: true,
			Handler: func(_ any, ss grpc.ServerStream) error {
				if err := h(ss.Context(), ss); err != nil {
					return err
				}
				return ss.SendMsg(wrapperspb.String(at.Subject(ss.Context())))
			},
		}},
	}, nil)
	l := at.Must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { _ = srv.Serve(l) }()
	conn := at.Must(grpc.NewClient("passthrough:///"+l.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials())))
	r.conn = conn
	r.t.Cleanup(func() {
		_ = conn.Close()
		srv.Stop()
	})
}

type result struct {
	subject string
	header  metadata.MD
	err     error
}

func (r result) tokens() []string { return r.header.Get("authorization") }

func (r *rig) call(token string) result { return r.callWith("authorization", token) }

func (r *rig) callWith(pairs ...string) (res result) {
	var out text
	ctx := metadata.AppendToOutgoingContext(at.Patient(r.t), pairs...)
	res.err = r.conn.Invoke(ctx, r.method, &text{}, &out, grpc.Header(&res.header))
	res.subject = out.Value
	return res
}
