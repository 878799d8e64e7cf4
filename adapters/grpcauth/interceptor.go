package grpcauth

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/slideauth/slideauth/adapters/internal/httprules"
)

// An Interceptor is one check, for both kinds of call. Install it with
// ServerOptions, or put its Unary and its Stream in chains of your own.
type Interceptor struct {
	m            *Middleware
	gate         httprules.Gate
	only, except []string
}

// ServerOptions returns the options for grpc.NewServer that run the interceptors
// in order, on unary calls and on streams.
func ServerOptions(interceptors ...Interceptor) []grpc.ServerOption {
	var opts []grpc.ServerOption
	for _, i := range interceptors {
		opts = append(opts, grpc.ChainUnaryInterceptor(i.Unary), grpc.ChainStreamInterceptor(i.Stream))
	}
	return opts
}

// Only limits the check to some methods, each written "/package.Service/Method",
// or "/package.Service/" for all of a service's. It panics on any other form.
func (i Interceptor) Only(method string, more ...string) Interceptor {
	i.only = withMethods(i.only, method, more)
	return i
}

// Except lifts the check from some methods, written as for Only.
func (i Interceptor) Except(method string, more ...string) Interceptor {
	i.except = withMethods(i.except, method, more)
	return i
}

func withMethods(list []string, method string, more []string) []string {
	list = slices.Concat(list, []string{method}, more)
	for _, name := range list {
		// A name that can match nothing would leave a Guard open.
		if parts := strings.Split(name, "/"); len(parts) != 3 || parts[0] != "" || parts[1] == "" || strings.ContainsAny(name, "* ") {
			panic(fmt.Sprintf(`grpcauth: method %q must be "/package.Service/Method" or "/package.Service/"`, name))
		}
	}
	return list
}

func matches(list []string, method string) bool {
	// Some versions of gRPC also route a path that lacks the first slash.
	method = strings.TrimPrefix(method, "/")
	return slices.ContainsFunc(list, func(name string) bool {
		return method == name[1:] || strings.HasSuffix(name, "/") && strings.HasPrefix(method, name[1:])
	})
}

func (i Interceptor) skips(ctx context.Context, method string) bool {
	if i.only != nil && !matches(i.only, method) || matches(i.except, method) {
		return true
	}
	return i.m.cfg.Skip != nil && i.gate.Skippable() && i.m.cfg.Skip(ctx, method)
}

// Unary is a grpc.UnaryServerInterceptor.
func (i Interceptor) Unary(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	if i.skips(ctx, info.FullMethod) {
		return handler(ctx, req)
	}
	ctx, c, err := i.m.admit(ctx, info.FullMethod, i.gate)
	if c != nil {
		defer c.finish()
	}
	if err != nil {
		return nil, i.m.Error(ctx, err)
	}
	return handler(ctx, req)
}

// Stream is a grpc.StreamServerInterceptor.
func (i Interceptor) Stream(srv any, ss grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	if i.skips(ss.Context(), info.FullMethod) {
		return handler(srv, ss)
	}
	ctx, c, err := i.m.admit(ss.Context(), info.FullMethod, i.gate.Binding())
	if c != nil {
		defer c.finish()
	}
	switch {
	case err != nil:
		return i.m.Error(ctx, err)
	case c == nil: // Optional, with no claims
		return handler(srv, anonymousStream{ss, ctx})
	}
	s := i.m.newStream(ctx, ss, c)
	return s.outcome(handler(srv, s))
}

// admit returns the handler's context, and a call if the response needs attention.
func (m *Middleware) admit(ctx context.Context, method string, g httprules.Gate) (context.Context, *call, error) {
	if g = m.hooks.Fit(ctx, g); m.cfg.Passive != nil && m.cfg.Passive(ctx, method) {
		g = g.NoRefresh()
	}
	admitted, reply, err := m.rules.Admit(ctx, request{ctx, m.requestKey}, g)
	switch {
	case admitted == nil:
		return ctx, nil, err
	case reply == nil || !reply.Owes() && !reply.Streaming():
		return admitted, nil, err
	}
	c := &call{ServerTransportStream: grpc.ServerTransportStreamFromContext(ctx), reply: reply, key: m.responseKey}
	if c.ServerTransportStream != nil && reply.Owes() {
		admitted = grpc.NewContextWithServerTransportStream(admitted, c)
	}
	return admitted, c, err
}

// request shows the shared rules a call that has only its token's header.
type request struct {
	ctx context.Context
	key string
}

func (r request) Verb() string                 { return http.MethodPost }
func (r request) Path() string                 { return "" }
func (r request) Target() (path, query string) { return "", "" }
func (r request) Std() *http.Request           { return nil }

func (r request) Get(name string) string {
	if !strings.EqualFold(name, r.key) {
		return ""
	}
	return httprules.Join(name, metadata.ValueFromIncomingContext(r.ctx, r.key))
}
