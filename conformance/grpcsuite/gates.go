package grpcsuite

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/token"
)

func gateSpecs() []spec {
	return []spec{{
		name: "Required", check: required,
		rule: "A good token passes, bare or after Bearer. Any other gets Unauthenticated, with a message that starts with the code, and the handler does not run.",
		why:  "Clients act on the code.",
	}, {
		name: "Optional", check: optional,
		rule: "Optional authentication runs the handler with claims for a good token, and with none for any other.",
		why:  "A stale token must not lock a user out of the login.",
	}, {
		name: "Burst", check: burst,
		rule: "Of many calls with one due token all pass, and one brings the successor in its header.",
		why:  "The client has to hold one token.",
	}, {
		name: "Delivery", check: delivery,
		rule: "The successor goes out whether the handler fails or sends the header itself, beside the handler's own metadata.",
		why:  "The refresh is used up until the cool-down ends.",
	}, {
		name: "Guard", check: guard,
		rule: "A guard, alone or behind another check, answers Unauthenticated with no token and PermissionDenied to refused claims, and still delivers a new token.",
		why:  "Logging in again cannot cure a missing role.",
	}, {
		name: "Skip", check: skip, setup: func(s *Setup) { s.Skip = func(context.Context, string) bool { return true } },
		rule: "A skipped call passes with no claims and no refresh. Skipping opens no guard.",
		why:  "A broad skip must not expose a method that was guarded by name.",
	}, {
		name: "Passive", check: passive,
		setup: func(s *Setup) {
			s.Passive = func(ctx context.Context, _ string) bool { return incoming(ctx, "x-poll") != "" }
		},
		rule: "A passive method or call authenticates, delivers no token and leaves the refresh to the next call.",
		why:  "Polling would keep an idle user logged in.",
	}, {
		name: "RecentLogin", check: recentLogin,
		rule: "An old login gets Unauthenticated with a code of its own, the challenge of RFC 9470 in the trailer, and still its refreshed token.",
		why:  "The client has to ask for the password and keep its session.",
	}, {
		name: "Displaced", check: displaced, config: func(c *auth.Config) { c.MaxSessions = 1 },
		rule: "A displaced session gets a code of its own.",
		why:  "Two devices that each log in again by themselves would displace each other for ever.",
	}, {
		name: "Wire", check: wire,
		setup: func(s *Setup) {
			s.Wire = adapters.Wire{Transport: adapters.TransportBoth, RequestHeader: "X-Token", ResponseHeader: "X-New", RequestSchemes: []string{"Token"}}
			s.FindToken = func(ctx context.Context) (string, bool) { return incoming(ctx, "x-own"), false }
		},
		rule: "The Wire's names and schemes count, and so does the application's function. Cookies do not.",
		why:  "Clients that exist already cannot be changed, and gRPC has no origin check.",
	}}
}

func incoming(ctx context.Context, key string) string {
	return strings.Join(metadata.ValueFromIncomingContext(ctx, key), "")
}

func required(r *rig) error {
	var ran atomic.Bool
	r.serve(func(context.Context, grpc.ServerStream) error { ran.Store(true); return nil }, r.Required)
	good := r.fresh()
	return first(
		when("no token", r.callWith().refused(auth.CodeNoToken)),
		when("another scheme", r.call("Basic "+good).refused(auth.CodeNoToken)),
		when("garbage", r.call("a.b.c").refused(auth.CodeInvalid)),
		when("over 8 KiB", r.call(strings.Repeat("a", token.MaxSize+1)).refused(auth.CodeInvalid)),
		when("two tokens", r.callWith(key, "Bearer "+good, key, "Bearer "+good).refused(auth.CodeInvalid)),
		when("expired", r.call(r.Expired(user, nil)).refused(auth.CodeExpired)),
		when("revoked", r.call(r.Revoked(user, nil)).refused(auth.CodeRevoked)),
		expect(!ran.Load(), "a refused call ran the handler"),
		r.call(good).passes(user), r.call("Bearer "+good).passes(user), r.call("bearer "+good).passes(user),
	)
}

func optional(r *rig) error {
	r.serve(nothing, r.Optional)
	return first(r.call("").passes(""), r.call("a.b.c").passes(""), r.call(r.fresh()).passes(user), r.call(r.due()).refreshes())
}

func burst(r *rig) error {
	raw := r.due()
	var winners atomic.Int64
	err := suite.Together(50, func(int) error {
		res := r.call(raw)
		if res.token() == "" {
			return res.passes(user)
		}
		winners.Add(1)
		return first(res.err, res.refreshes())
	})
	return first(err, expect(winners.Load() == 1, "%d calls brought a token", winners.Load()))
}

func delivery(r *rig) (err error) {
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
		r.serve(h, r.Required)
		res := r.call(r.due())
		err = first(err, when("a handler that "+name, first(res.refreshes(), expect(len(res.header["x-own"]) == 1, "its own metadata is gone"))))
	}
	return err
}

func guard(r *rig) (err error) {
	for _, chain := range [][]Interceptor{{r.Guard}, {r.Required, r.Guard}, {r.Optional, r.Guard}} {
		r.serve(nothing, chain...)
		forbidden := r.call(r.due())
		err = first(err,
			r.call("").refused(auth.CodeNoToken), r.call(r.Issue("root", admin).Token).passes("root"),
			forbidden.fails(codes.PermissionDenied, adapters.CodeForbidden), forbidden.refreshes())
	}
	return err
}

func skip(r *rig) error {
	skipped := r.call(r.due())
	r.serve(nothing, r.Guard)
	return first(skipped.passes(""), when("a guard", r.call("").refused(auth.CodeNoToken)))
}

func passive(r *rig) error {
	raw := r.due()
	picked := r.callWith(key, raw, "x-poll", "1")
	r.serve(nothing, r.Passive)
	alone, anonymous := r.call(raw), r.call("")
	r.serve(nothing, r.Passive, r.Required)
	next := r.call(raw)
	r.serve(nothing, r.Required, r.Passive)
	return first(
		when("a passive call", picked.passes(user)), when("a passive method", alone.passes(user)), anonymous.refused(auth.CodeNoToken),
		when("the next call", next.refreshes()), when("behind Required", r.call(r.due()).passes(user)),
	)
}

func recentLogin(r *rig) error {
	r.serve(nothing, r.RecentLogin)
	old := r.call(r.due())
	challenge := strings.Join(old.trailer["www-authenticate"], "")
	return first(
		r.call(r.fresh()).passes(user), old.refused(auth.CodeLoginNotRecent), old.refreshes(),
		expect(strings.Contains(challenge, `max_age="300"`), "the trailer's challenge is %q", challenge),
	)
}

func displaced(r *rig) error {
	old := r.fresh()
	r.Advance(time.Minute)
	r.fresh()
	return r.call(old).refused(auth.CodeDisplaced)
}

func wire(r *rig) error {
	raw := r.due()
	found, named := r.callWith("x-own", raw), r.callWith("x-token", "Token "+raw)
	return first(
		r.callWith(key, raw, "cookie", "slideauth="+raw).refused(auth.CodeNoToken),
		found.passes(user), expect(len(found.header["x-new"]) == 0, "a found token refreshed, against the function's word"),
		named.passes(user), expect(len(named.header["x-new"]) == 1, "x-new has no successor"),
	)
}
