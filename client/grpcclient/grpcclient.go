// Package grpcclient is for Go programs that call a gRPC service protected by
// grpcauth. Its interceptors send a client.Holder's token with each call, and
// adopt the new one when header metadata brings it.
package grpcclient

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/slideauth/slideauth/client"
	"github.com/slideauth/slideauth/internal/challenge"
	"github.com/slideauth/slideauth/internal/headername"
)

// Config describes Interceptors. Target and Holder are required.
type Config struct {
	// Target is what grpc.NewClient is given. A connection to any other target is
	// sent no token, even if it shares these interceptors.
	Target string
	// Holder keeps the token.
	Holder *client.Holder
	// RequestHeader and ResponseHeader are the metadata keys that the service
	// uses. The default for both is authorization.
	RequestHeader, ResponseHeader string
}

// Interceptors are safe for concurrent use. They leave a call alone, and adopt
// nothing from it, if its outgoing metadata already has the key.
type Interceptors struct {
	target                  string
	holder                  *client.Holder
	requestKey, responseKey string
}

// New returns Interceptors for cfg.
func New(cfg Config) (*Interceptors, error) {
	if cfg.Target == "" {
		return nil, errors.New("grpcclient: Target is required: the one that grpc.NewClient is given")
	}
	if cfg.Holder == nil {
		return nil, errors.New("grpcclient: Holder is required; client.NewHolder makes one")
	}
	requestKey, err := headername.MetadataKey(cfg.RequestHeader)
	if err != nil {
		return nil, fmt.Errorf("grpcclient: RequestHeader %w", err)
	}
	responseKey, err := headername.MetadataKey(cfg.ResponseHeader)
	if err != nil {
		return nil, fmt.Errorf("grpcclient: ResponseHeader %w", err)
	}
	return &Interceptors{cfg.Target, cfg.Holder, requestKey, responseKey}, nil
}

// Unary is a grpc.UnaryClientInterceptor. It adopts a token from a failed call too.
func (i *Interceptors) Unary(ctx context.Context, method string, req, reply any, cc *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	if !i.covers(ctx, cc) {
		return invoke(ctx, method, req, reply, cc, opts...)
	}
	c := i.newCall(ctx)
	var header, trailer metadata.MD
	err := invoke(c.outgoing(), method, req, reply, cc, append(slices.Clip(opts), grpc.Header(&header), grpc.Trailer(&trailer))...)
	c.adopt(header)
	return c.ended(err, trailer)
}

// Stream is a grpc.StreamClientInterceptor. It adopts a token during the stream's
// first Header or RecvMsg, without waiting for a message.
func (i *Interceptors) Stream(ctx context.Context, desc *grpc.StreamDesc, cc *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	if !i.covers(ctx, cc) {
		return open(ctx, desc, cc, method, opts...)
	}
	c := i.newCall(ctx)
	s, err := open(c.outgoing(), desc, cc, method, opts...)
	if err != nil {
		return nil, c.ended(err, nil)
	}
	return &stream{ClientStream: s, call: c}, nil
}

func (i *Interceptors) covers(ctx context.Context, cc *grpc.ClientConn) bool {
	if cc.Target() != i.target && cc.CanonicalTarget() != i.target {
		return false
	}
	own, _ := metadata.FromOutgoingContext(ctx)
	return len(own[i.requestKey]) == 0
}

type call struct {
	*Interceptors
	// ctx is the caller's. It holds no token, so the Holder's callbacks can make calls with it.
	ctx    context.Context
	ticket client.Ticket
}

func (i *Interceptors) newCall(ctx context.Context) call { return call{i, ctx, i.holder.Ticket()} }

func (c call) outgoing() context.Context {
	if c.ticket.Token() == "" {
		return c.ctx
	}
	return metadata.AppendToOutgoingContext(c.ctx, c.requestKey, "Bearer "+c.ticket.Token())
}

func (c call) adopt(header metadata.MD) {
	if offered := header[c.responseKey]; len(offered) == 1 {
		_ = c.ticket.Adopt(c.ctx, offered[0]) // the old token still works, and Save knows its own error
	}
}

// ended also reads the trailer, which a service's own OnError leaves as it is.
func (c call) ended(err error, trailer metadata.MD) error {
	if status.Code(err) != codes.Unauthenticated {
		return err
	}
	switch said := append(trailer.Get("www-authenticate"), err.Error()); {
	case challenge.NotRecent(said):
	case challenge.Displaced(said):
		c.ticket.Displaced(c.ctx)
	default:
		c.ticket.Refused(c.ctx)
	}
	return err
}

// NeedsRecentLogin reports whether a call failed because the service wants the user
// to prove who they are again. The session goes on: do that, and repeat the call.
func NeedsRecentLogin(err error) bool {
	return status.Code(err) == codes.Unauthenticated && challenge.NotRecent([]string{err.Error()})
}

type stream struct {
	grpc.ClientStream
	call       call
	readHeader sync.Once
}

func (s *stream) Header() (metadata.MD, error) {
	s.awaitHeader()
	return s.ClientStream.Header()
}

func (s *stream) RecvMsg(m any) error {
	s.awaitHeader()
	if err := s.ClientStream.RecvMsg(m); err != nil {
		return s.call.ended(err, s.Trailer())
	}
	return nil
}

func (s *stream) awaitHeader() {
	s.readHeader.Do(func() {
		header, _ := s.ClientStream.Header() // RecvMsg reports the failure
		s.call.adopt(header)
	})
}
