package grpcauth_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/grpcauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
)

func wantStatus(t *testing.T, err error, code codes.Code, stable string) {
	t.Helper()
	if s := status.Convert(err); s.Code() != code || !strings.HasPrefix(s.Message(), stable+": ") {
		t.Errorf("got %v, want %v with %s", err, code, stable)
	}
}

func (r *rig) wantPass(res result, subject string) {
	r.t.Helper()
	if res.err != nil || res.subject != subject || len(res.tokens()) != 0 {
		r.t.Errorf("got the subject %q, %d tokens and %v; want %q and no token", res.subject, len(res.tokens()), res.err, subject)
	}
}

func (r *rig) wantToken(tokens []string, subject string, generation int64) {
	r.t.Helper()
	if len(tokens) != 1 {
		r.t.Fatalf("the header has %d tokens", len(tokens))
	}
	if res, err := r.Authenticate(r.t.Context(), tokens[0]); res.Claims.Subject != subject || res.Claims.Generation != generation {
		r.t.Errorf("the token is generation %d of %q: %v", res.Claims.Generation, res.Claims.Subject, err)
	}
}

func TestOnlyAndExcept(t *testing.T) {
	bothKinds(t, grpcauth.Config{}, func(t *testing.T, r *rig) {
		for name, matches := range map[string]bool{
			r.method: true, "/test.Service/": true, r.method[:len(r.method)-1]: false, "/test.Serv/": false, "/test.Service/Other": false,
		} {
			r.serve(nothing, r.mw.Required().Only("/a/b", name))
			if checked := r.call("").err != nil; checked != matches {
				t.Errorf("Only(%q): checked is %v", name, checked)
			}
			r.serve(nothing, r.mw.Required().Except(name))
			if checked := r.call("").err != nil; checked == matches {
				t.Errorf("Except(%q): checked is %v", name, checked)
			}
		}
	})
	required := newRig(t, at.NewAuth(t), unary, grpcauth.Config{}).mw.Required()
	for _, name := range []string{"", "/", "//", "Unary", "test.Service/Unary", "/test.Service", "/test.Service/*"} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("Only accepted %q, which matches nothing", name)
				}
			}()
			required.Only(name)
		}()
	}
}

func TestOnError(t *testing.T) {
	bothKinds(t, grpcauth.Config{OnError: func(_ context.Context, err error) error {
		if errors.Is(err, auth.ErrNoToken) {
			return nil
		}
		return status.Error(codes.NotFound, "hidden: go away")
	}}, func(t *testing.T, r *rig) {
		r.serve(nothing, r.mw.Required())
		wantStatus(t, r.call("a.b.c").err, codes.NotFound, "hidden")
		wantStatus(t, r.call("").err, codes.Unauthenticated, auth.CodeNoToken)
	})
}

func TestMetadataKeys(t *testing.T) {
	for _, key := range []string{"grpc-token", "token-bin", "to!ken", "content-type"} {
		_, err := grpcauth.New(at.NewAuth(t).Authenticator, grpcauth.Config{Wire: adapters.Wire{ResponseHeader: key}})
		if e, ok := errors.AsType[*auth.SettingError](err); !ok || e.Setting != "response_header" {
			t.Errorf("the key %q: %v", key, err)
		}
	}
}

func TestLoginNeedsACall(t *testing.T) {
	if _, err := newRig(t, at.NewAuth(t), unary, grpcauth.Config{}).mw.Login(t.Context(), auth.Login{Subject: "bob"}); err == nil {
		t.Error("Login succeeded with no call to deliver its token on")
	}
}

func TestRevokingItsOwnSession(t *testing.T) {
	bothKinds(t, grpcauth.Config{}, func(t *testing.T, r *rig) {
		r.serve(func(ctx context.Context, _ grpc.ServerStream) error {
			c, _ := auth.FromContext(ctx)
			if !strings.Contains(at.IDs(r.mw.Sessions(ctx)), c.SessionID) {
				return errors.New("the session is not listed")
			}
			return r.mw.RevokeSession(ctx, c.SessionID)
		}, r.mw.Required())
		other, raw := r.Issue("alice").Token, r.DueToken()
		r.wantPass(r.call(raw), "alice")
		wantStatus(t, r.call(raw).err, codes.Unauthenticated, auth.CodeRevoked)
		if _, err := r.Authenticate(t.Context(), other); err != nil {
			t.Errorf("another session: %v", err)
		}
	})
}
