package grpcauth_test

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/grpcauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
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

func TestRequired(t *testing.T) {
	bothKinds(t, grpcauth.Config{}, func(t *testing.T, r *rig) {
		var ran atomic.Int64
		r.serve(func(context.Context, grpc.ServerStream) error { ran.Add(1); return nil }, r.mw.Required())
		expired := r.Issue("alice").Token
		r.Advance(at.Life)
		good := r.Issue("alice").Token
		for raw, code := range map[string]string{
			"": auth.CodeNoToken, "Basic " + good: auth.CodeNoToken, expired: auth.CodeExpired,
			"a.b.c": auth.CodeInvalid, strings.Repeat("a", token.MaxSize+1): auth.CodeInvalid,
		} {
			wantStatus(t, r.call(raw).err, codes.Unauthenticated, code)
		}
		wantStatus(t, r.callWith().err, codes.Unauthenticated, auth.CodeNoToken)
		wantStatus(t, r.callWith("authorization", "Bearer "+good, "authorization", "Bearer "+good).err, codes.Unauthenticated, auth.CodeInvalid)
		if ran.Load() != 0 {
			t.Error("a refused call ran the handler")
		}
		for _, scheme := range []string{"", "Bearer ", "bearer "} {
			r.wantPass(r.call(scheme+good), "alice")
		}
	})
}

func TestOptional(t *testing.T) {
	bothKinds(t, grpcauth.Config{}, func(_ *testing.T, r *rig) {
		r.serve(nothing, r.mw.Optional())
		r.wantPass(r.call(""), "")
		r.wantPass(r.call("a.b.c"), "")
		r.wantPass(r.call(r.Issue("alice").Token), "alice")
		r.wantToken(r.call(r.DueToken()).tokens(), "alice", 1)
	})
}

func TestABurstGetsOneToken(t *testing.T) {
	bothKinds(t, grpcauth.Config{}, func(t *testing.T, r *rig) {
		r.serve(nothing, r.mw.Required())
		raw, results := r.DueToken(), make([]result, 50)
		var wg sync.WaitGroup
		for i := range results {
			wg.Go(func() { results[i] = r.call(raw) })
		}
		wg.Wait()
		var tokens []string
		for _, res := range results {
			if tokens = append(tokens, res.tokens()...); res.subject != "alice" {
				t.Errorf("a call failed: %v", res.err)
			}
		}
		r.wantToken(tokens, "alice", 1)
	})
}

func TestTheTokenIsDeliveredWhateverTheHandlerDoes(t *testing.T) {
	own := metadata.Pairs("x-own", "1")
	for name, h := range map[string]handler{
		"fails": func(ctx context.Context, _ grpc.ServerStream) error {
			return errors.Join(grpc.SetHeader(ctx, own), errors.New("failed"))
		},
		"sends its header": func(ctx context.Context, _ grpc.ServerStream) error { return grpc.SendHeader(ctx, own) },
		"sends its header on the stream": func(ctx context.Context, ss grpc.ServerStream) error {
			if ss == nil {
				return grpc.SetHeader(ctx, own)
			}
			return ss.SendHeader(own)
		},
	} {
		t.Run(name, func(t *testing.T) {
			bothKinds(t, grpcauth.Config{}, func(t *testing.T, r *rig) {
				r.serve(h, r.mw.Required())
				res := r.call(r.DueToken())
				if r.wantToken(res.tokens(), "alice", 1); len(res.header.Get("x-own")) != 1 {
					t.Error("the handler's own metadata is gone")
				}
			})
		})
	}
}

func TestGuard(t *testing.T) {
	bothKinds(t, grpcauth.Config{}, func(t *testing.T, r *rig) {
		guard := r.mw.Guard(adapters.Role("admin"))
		for _, chain := range [][]grpcauth.Interceptor{{guard}, {r.mw.Required(), guard}, {r.mw.Optional(), guard.Only("/test.Service/")}} {
			r.serve(nothing, chain...)
			wantStatus(t, r.call("").err, codes.Unauthenticated, auth.CodeNoToken)
			r.wantPass(r.call(r.Issue("root", "admin").Token), "root")
			res := r.call(r.DueToken())
			wantStatus(t, res.err, codes.PermissionDenied, adapters.CodeForbidden)
			r.wantToken(res.tokens(), "alice", 1)
		}
	})
}

func TestSkip(t *testing.T) {
	skip := func(_ context.Context, method string) bool { return strings.HasPrefix(method, "/test.") }
	bothKinds(t, grpcauth.Config{Skip: skip}, func(t *testing.T, r *rig) {
		r.serve(nothing, r.mw.Required())
		r.wantPass(r.call(r.DueToken()), "")
		r.serve(nothing, r.mw.Guard(adapters.Role("admin")))
		wantStatus(t, r.call("").err, codes.Unauthenticated, auth.CodeNoToken)
	})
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

func TestError(t *testing.T) {
	mw := newRig(t, at.NewAuth(t), unary, grpcauth.Config{}).mw
	wantStatus(t, mw.Error(t.Context(), auth.ErrUnavailable), codes.Unavailable, auth.CodeUnavailable)
	wantStatus(t, mw.Error(t.Context(), auth.ErrNoStore), codes.Unimplemented, adapters.CodeNoStore)
	wantStatus(t, mw.Error(t.Context(), errors.New("private")), codes.Internal, auth.CodeInternal)
}

func TestMetadataKeys(t *testing.T) {
	wire := adapters.Wire{Transport: adapters.TransportCookie, RequestHeader: "X-Token", ResponseHeader: "X-New"}
	bothKinds(t, grpcauth.Config{Wire: wire}, func(t *testing.T, r *rig) {
		r.serve(nothing, r.mw.Required())
		raw := r.DueToken()
		wantStatus(t, r.callWith("authorization", raw, "cookie", "slideauth="+raw).err, codes.Unauthenticated, auth.CodeNoToken)
		r.wantToken(r.callWith("x-token", raw).header.Get("x-new"), "alice", 1)
	})
	for _, key := range []string{"grpc-token", "token-bin", "to!ken", "content-type"} {
		_, err := grpcauth.New(at.NewAuth(t).Authenticator, grpcauth.Config{Wire: adapters.Wire{ResponseHeader: key}})
		if e, ok := errors.AsType[*auth.SettingError](err); !ok || e.Setting != "response_header" {
			t.Errorf("the key %q: %v", key, err)
		}
	}
}

func TestLogin(t *testing.T) {
	bothKinds(t, grpcauth.Config{}, func(t *testing.T, r *rig) {
		r.serve(func(ctx context.Context, _ grpc.ServerStream) error {
			_, err := r.mw.Login(ctx, auth.Login{Subject: "bob"})
			return err
		}, r.mw.Optional())
		r.wantToken(r.call("").tokens(), "bob", 0)
		r.wantToken(r.call(r.DueToken()).tokens(), "bob", 0)
		if _, err := r.mw.Login(t.Context(), auth.Login{Subject: "bob"}); err == nil {
			t.Error("Login succeeded with no call to deliver its token on")
		}
	})
}

func TestLogout(t *testing.T) {
	bothKinds(t, grpcauth.Config{}, func(t *testing.T, r *rig) {
		revokeOwn := func(ctx context.Context) error {
			c, _ := auth.FromContext(ctx)
			if !strings.Contains(at.IDs(r.mw.Sessions(ctx)), c.SessionID) {
				return errors.New("the session is not listed")
			}
			return r.mw.RevokeSession(ctx, c.SessionID)
		}
		for name, logout := range map[string]func(context.Context) error{"one": r.mw.Logout, "all": r.mw.LogoutEverywhere, "by id": revokeOwn} {
			r.serve(func(ctx context.Context, _ grpc.ServerStream) error { return logout(ctx) }, r.mw.Required())
			other, raw := r.Issue("alice").Token, r.DueToken()
			r.wantPass(r.call(raw), "alice")
			wantStatus(t, r.call(raw).err, codes.Unauthenticated, auth.CodeRevoked)
			if _, err := r.Authenticate(t.Context(), other); (err != nil) != (name == "all") {
				t.Errorf("after logging out %s, another session: %v", name, err)
			}
		}
	})
}

func TestAStreamEndsWithItsSession(t *testing.T) {
	large := wrapperspb.String(strings.Repeat("x", 1<<16))
	for name, wait := range map[string]handler{
		"watching its context": func(ctx context.Context, _ grpc.ServerStream) error { <-ctx.Done(); return ctx.Err() },
		"returning nil":        func(ctx context.Context, _ grpc.ServerStream) error { <-ctx.Done(); return nil },
		"blocked in RecvMsg":   func(_ context.Context, ss grpc.ServerStream) error { return ss.RecvMsg(&text{}) },
		"blocked in SendMsg": func(_ context.Context, ss grpc.ServerStream) (err error) {
			for err == nil {
				err = ss.SendMsg(large)
			}
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			at.Endings(t, func(t *testing.T, a *at.Auth, end func(auth.Issued), cause error) {
				r, returned := newRig(t, a, streaming, grpcauth.Config{}), make(chan struct{})
				r.serve(func(ctx context.Context, ss grpc.ServerStream) error {
					defer close(returned)
					if err := ss.SendMsg(&text{}); err != nil {
						return err
					}
					return wait(ctx, ss)
				}, r.mw.Required(), r.mw.Guard(adapters.Role("reader")))

				issued := a.Issue("alice", "reader")
				ctx := metadata.AppendToOutgoingContext(t.Context(), "authorization", issued.Token)
				s := at.Must(r.conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, streaming))
				err := s.RecvMsg(&text{})
				if err != nil {
					t.Fatal(err)
				}
				end(issued)
				at.Receive(t, returned) // before the client reads on, which would unblock a send
				for err == nil {
					err = s.RecvMsg(&text{})
				}
				wantStatus(t, err, codes.Unauthenticated, auth.Code(cause))
			})
		})
	}
}
