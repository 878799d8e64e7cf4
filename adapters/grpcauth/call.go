package grpcauth

import (
	"context"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/slideauth/slideauth/adapters/internal/httprules"
)

// A call holds a new token back until the header is sent: metadata cannot be
// taken back, and the handler may yet log in or out.
type call struct {
	grpc.ServerTransportStream // nil outside a server, as in a handler's test
	reply                      *httprules.Reply
	key                        string
}

// SetHeader serves grpc.SetHeader.
func (c *call) SetHeader(md metadata.MD) error {
	c.reply.YieldTo(md[c.key])
	return c.ServerTransportStream.SetHeader(md)
}

// SendHeader serves grpc.SendHeader.
func (c *call) SendHeader(md metadata.MD) error {
	c.reply.YieldTo(md[c.key])
	c.seal()
	return c.ServerTransportStream.SendHeader(md)
}

func (c *call) seal() {
	if token := c.reply.TakeToken(); token != "" && c.ServerTransportStream != nil {
		_ = c.SetHeader(metadata.Pairs(c.key, token)) // if this is too late, the old token earns another
	}
}

func (c *call) finish() {
	c.seal()
	c.reply.Release()
}

// An anonymousStream has a context that hides another Authenticator's claims.
type anonymousStream struct {
	grpc.ServerStream
	ctx context.Context
}

func (s anonymousStream) Context() context.Context { return s.ctx }

// A stream carries no message in either direction once its session has ended.
type stream struct {
	grpc.ServerStream
	ctx     context.Context
	call    *call
	refusal func() error // only after the session has ended
}

func (m *Middleware) newStream(ctx context.Context, ss grpc.ServerStream, c *call) *stream {
	refusal := sync.OnceValue(func() error { return m.Error(ctx, c.reply.Ended()) })
	c.reply.OnEnd(func() { abort(c.ServerTransportStream, refusal()) })
	return &stream{ss, ctx, c, refusal}
}

// abort ends the call on the wire, which frees a handler that is blocked in
// RecvMsg or SendMsg; neither watches the context that we give it. The method is
// what gRPC itself calls when one of them fails. On a transport without it, the
// stream ends at its next message.
func abort(transport grpc.ServerTransportStream, err error) {
	switch t := transport.(type) {
	case *call:
		abort(t.ServerTransportStream, err)
	case interface{ WriteStatus(*status.Status) error }:
		_ = t.WriteStatus(status.Convert(err)) // it fails only if the call is already over
	}
}

// outcome returns err, or the refusal if the session has ended.
func (s *stream) outcome(err error) error {
	if s.call.reply.Ended() != nil {
		return s.refusal()
	}
	return err
}

func (s *stream) Context() context.Context { return s.ctx }

func (s *stream) SetHeader(md metadata.MD) error {
	s.call.reply.YieldTo(md[s.call.key])
	return s.ServerStream.SetHeader(md)
}

func (s *stream) SendHeader(md metadata.MD) error {
	s.call.reply.YieldTo(md[s.call.key])
	s.call.seal()
	return s.ServerStream.SendHeader(md)
}

func (s *stream) SendMsg(m any) error {
	if err := s.outcome(nil); err != nil {
		return err
	}
	s.call.seal()
	return s.outcome(s.ServerStream.SendMsg(m))
}

func (s *stream) RecvMsg(m any) error { return s.outcome(s.ServerStream.RecvMsg(m)) }
