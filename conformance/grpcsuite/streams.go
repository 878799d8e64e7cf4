package grpcsuite

import (
	"context"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/token"
)

// An ending is one way for a stream's token to stop counting.
type ending struct {
	name   string
	end    func(*rig, token.Claims) error
	code   codes.Code
	stable string
}

func streamSpecs() (specs []spec) {
	for _, e := range []ending{
		{"Revocation", func(r *rig, c token.Claims) error { return r.Logout(r.ctx, c) }, codes.Unauthenticated, auth.CodeRevoked},
		{"Expiry", func(r *rig, _ token.Claims) error { r.Advance(24 * time.Hour); return nil }, codes.Unauthenticated, auth.CodeExpired},
		{"NewClaims", func(r *rig, c token.Claims) error { return r.ReloadClaims(r.ctx, c.Subject) }, codes.Unavailable, auth.CodeUnavailable},
	} {
		specs = append(specs, spec{
			name: "EndsOn" + e.name, streamsOnly: true, check: e.check,
			config: func(c *auth.Config) {
				c.LoadClaims = func(context.Context, string) (token.Custom, error) { return token.NewCustom(admin) }
			},
			rule: "A stream ends with " + e.code.String() + ", whatever its handler is waiting for.",
			why:  "It would go on under a token that no longer counts.",
		})
	}
	return specs
}

func (e ending) check(r *rig) error {
	large := wrapperspb.String(strings.Repeat("x", 1<<16))
	for name, wait := range map[string]handler{
		"watches its context": func(ctx context.Context, _ grpc.ServerStream) error { <-ctx.Done(); return ctx.Err() },
		"then returns nil":    func(ctx context.Context, _ grpc.ServerStream) error { <-ctx.Done(); return nil },
		"waits in RecvMsg":    func(_ context.Context, ss grpc.ServerStream) error { return ss.RecvMsg(new(text)) },
		"waits in SendMsg": func(_ context.Context, ss grpc.ServerStream) (err error) {
			for err == nil {
				err = ss.SendMsg(large)
			}
			return err
		},
	} {
		if err := e.interrupts(r, wait); err != nil {
			return when("a handler that "+name, err)
		}
	}
	return nil
}

func (e ending) interrupts(r *rig, wait handler) error {
	returned := make(chan error)
	r.serve(func(ctx context.Context, ss grpc.ServerStream) error {
		defer close(returned)
		if err := ss.SendMsg(new(text)); err != nil {
			return err
		}
		return wait(ctx, ss)
	}, r.Required, r.Guard)

	issued := r.Issue(user, admin)
	s, err := r.conn.NewStream(metadata.AppendToOutgoingContext(r.ctx, key, issued.Token), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, r.method())
	if err != nil {
		return err
	}
	if err := first(s.RecvMsg(new(text)), e.end(r, issued.Claims)); err != nil {
		return err
	}
	// Before the client reads on, which would unblock a send.
	if _, ended := suite.Within(r.patience, func() error { return <-returned }); !ended {
		return expect(false, "it was still running after %v", r.patience)
	}
	for err == nil {
		err = s.RecvMsg(new(text))
	}
	return result{err: err}.fails(e.code, e.stable)
}
