package grpcsuite

import (
	"context"
	"fmt"
	"net"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/authtest"
	"github.com/slideauth/slideauth/conformance/internal/suite"
)

const (
	unary, streaming = "Unary", "Stream"

	service = "slideauth.Conformance"
	key     = "authorization"
	user    = "alice"
)

var admin = map[string]any{"roles": []string{"admin"}}

type text = wrapperspb.StringValue

// A rig is one case's adapter, and a client of the server that serve last started.
type rig struct {
	*authtest.Auth
	Adapter
	ctx      context.Context // ends with the case
	kind     string
	patience time.Duration
	conn     *grpc.ClientConn
}

// A handler's stream is nil in a unary call. After it, the caller's subject is sent.
type handler func(context.Context, grpc.ServerStream) error

func nothing(context.Context, grpc.ServerStream) error { return nil }

func subject(ctx context.Context) *text {
	c, _ := auth.FromContext(ctx)
	return wrapperspb.String(c.Subject)
}

// serve panics if loopback fails, which the runner reports.
func (r *rig) serve(h handler, chain ...Interceptor) {
	var opts []grpc.ServerOption
	for _, i := range chain {
		opts = append(opts, grpc.ChainUnaryInterceptor(i.Unary), grpc.ChainStreamInterceptor(i.Stream))
	}
	srv := grpc.NewServer(opts...)
	srv.RegisterService(&grpc.ServiceDesc{
		ServiceName: service,
		Methods: []grpc.MethodDesc{{
			MethodName: unary,
			Handler: func(_ any, ctx context.Context, _ func(any) error, intercept grpc.UnaryServerInterceptor) (any, error) {
				return intercept(ctx, nil, &grpc.UnaryServerInfo{FullMethod: r.method()}, func(ctx context.Context, _ any) (any, error) {
					return subject(ctx), h(ctx, nil)
				})
			},
		}},
		Streams: []grpc.StreamDesc{{
			StreamName: streaming, ClientStreams: true, ServerStreams: true,
			Handler: func(_ any, ss grpc.ServerStream) error {
				if err := h(ss.Context(), ss); err != nil {
					return err
				}
				return ss.SendMsg(subject(ss.Context()))
			},
		}},
	}, nil)
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		panic(err)
	}
	go func() { _ = srv.Serve(l) }()
	context.AfterFunc(r.ctx, srv.Stop)
	conn, err := grpc.NewClient("passthrough:///"+l.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		panic(err)
	}
	context.AfterFunc(r.ctx, func() { _ = conn.Close() })
	r.conn = conn
}

func (r *rig) method() string { return "/" + service + "/" + r.kind }
func (r *rig) fresh() string  { return r.Issue(user, nil).Token }
func (r *rig) due() string    { return r.Due(user, nil) }

// A result is a whole call. Its checks never print a token.
type result struct {
	rig             *rig
	subject         string
	header, trailer metadata.MD
	err             error
}

func (r *rig) call(token string) result { return r.callWith(key, token) }

func (r *rig) callWith(pairs ...string) result {
	res, out := result{rig: r}, new(text)
	res.err = r.conn.Invoke(metadata.AppendToOutgoingContext(r.ctx, pairs...), r.method(), new(text), out, grpc.Header(&res.header), grpc.Trailer(&res.trailer))
	res.subject = out.Value
	return res
}

func (r result) token() string { return strings.Join(r.header[key], ",") }

// passes checks for that subject, or none, and no token.
func (r result) passes(subject string) error {
	return first(r.err, expect(r.subject == subject, "the handler saw %q, not %q", r.subject, subject), expect(r.token() == "", "the call brought a token"))
}

func (r result) fails(code codes.Code, stable string) error {
	s := status.Convert(r.err)
	return expect(s.Code() == code && strings.HasPrefix(s.Message(), stable+": "), "the status is %v %.60q, not %v with %s", s.Code(), s.Message(), code, stable)
}

func (r result) refused(stable string) error { return r.fails(codes.Unauthenticated, stable) }

func (r result) delivers(subject string, generation int64) error {
	if n := len(r.header[key]); n != 1 {
		return fmt.Errorf("the header has %d tokens", n)
	}
	c, err := r.rig.Peek(r.rig.ctx, r.token())
	return first(when("the token, which must be bare", err), expect(c.Subject == subject && c.Generation == generation,
		"the token is generation %d of %q, not generation %d of %q", c.Generation, c.Subject, generation, subject))
}

func (r result) refreshes() error { return r.delivers(user, 1) }

// The cases are written with these three.
var first, expect, when = suite.First, suite.Expect, suite.When
