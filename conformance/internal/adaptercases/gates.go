package adaptercases

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func gateSpecs() []spec {
	return []spec{{
		name: "FreshToken", check: freshToken,
		rule: "A fresh token reaches the handler with its claims, and the response is left alone.",
		why:  "An echoed token ends up in caches and logs, and a blanket no-store defeats the application's caching.",
	}, {
		name: "Spellings", check: spellings,
		rule: "The request header holds the token bare, or after Bearer in any letter case, under either transport.",
		why:  "Clients differ, and the scheme is case-insensitive.",
	}, {
		name: "Refusals", check: refusals,
		rule: "A bad token gets 401, a Bearer challenge and a JSON code. The handler does not run, and no cookie is deleted.",
		why:  "Clients act on the code, and a late 401 that deleted the cookie would undo a newer login.",
	}, {
		name: "Optional", check: optional,
		rule: "Optional authentication runs the handler with claims for a good token, and with none for any other.",
		why:  "A stale token must not lock a user out of a public page, nor identify them on it.",
	}, {
		name: "Skip", check: skip,
		tune: func(s *site) { s.setup.Skip = func(method, _ string) bool { return method == http.MethodPut } },
		rule: "A skipped request passes with no claims and no refresh. Skipping opens no guard and no stream.",
		why:  "A broad skip must not expose a route that was guarded by name.",
	}, {
		name: "Guard", check: guard,
		rule: "A guard answers 401 without a token and 403 if its rule refuses the claims. A 403 still delivers a new token.",
		why:  "A client logs in again after 401, which cannot cure a missing role.",
	}, {
		name: "OnError", check: onError,
		tune: func(s *site) {
			s.setup.OnError = func(c Call, err error) { c.Respond(http.StatusTeapot, adapters.Describe(err).Code) }
		},
		rule: "The application's error response replaces the default. The challenge is still set, and the handler does not run.",
		why:  "Services have error formats of their own.",
	}, {
		name: "Preflight", check: preflight,
		rule: "A CORS preflight gets no 401 and never runs a protected handler. A plain OPTIONS needs a token.",
		why:  "Browsers send no token with a preflight, and anybody can dress a request as one.",
	}, {
		name: "KeptClaims", check: keptClaims, only: adapters.TransportHeader,
		rule: "Each request on a connection sees its own claims, and they do not change afterwards.",
		why:  "Some servers reuse a request's memory, and one user would turn into another.",
	}}
}

func freshToken(s *site) error {
	s.handle(func(c Call) error {
		c.SetHeader("Cache-Control", "private, max-age=60")
		return whoAmI(c)
	})
	r := s.do("GET /required", s.login(user).Token)
	return first(r.says(user), r.noToken(), expect(!r.lists("Cache-Control", "no-store"), "a response with no token is no-store"))
}

func spellings(s *site) error {
	raw := s.login(user).Token
	for _, scheme := range []string{"", "Bearer ", "bearer ", "BEARER   "} {
		if err := s.do("GET /required", "", "Authorization", scheme+raw).says(user); err != nil {
			return when(fmt.Sprintf("after %q", scheme), err)
		}
	}
	return nil
}

func refusals(s *site) error {
	expired := s.login(user).Token
	s.advance(life)
	good, other, revoked := s.login(user).Token, s.login("bob").Token, s.login(user)
	if err := s.setup.Auth.Logout(s.ctx, revoked.Claims); err != nil {
		return err
	}
	forged := good[:strings.LastIndex(good, ".")] + other[strings.LastIndex(other, "."):]
	missing := s.do("GET /required", "")
	twice := s.do("GET /required", "", "Authorization", "Bearer "+good, "Authorization", "Bearer "+other)
	// A server may turn a long header away before any middleware runs.
	long := s.do("GET /required", strings.Repeat("a", token.MaxSize+1))
	if long.StatusCode != http.StatusRequestHeaderFieldsTooLarge && long.err == nil {
		if err := long.refused(auth.CodeInvalid); err != nil {
			return when("over 8 KiB", err)
		}
	}
	bad := s.do("GET /required", forged)
	return first(
		when("no token", missing.refused(auth.CodeNoToken)),
		expect(!strings.Contains(missing.Header.Get("WWW-Authenticate"), "error="), "the challenge names an error for a missing token"),
		when("another scheme", s.do("GET /required", "", "Authorization", "Basic "+good).refused(auth.CodeNoToken)),
		when("garbage", s.do("POST /required", "not.a.token").refused(auth.CodeInvalid)),
		when("forged", bad.refused(auth.CodeInvalid)),
		expect(strings.Contains(bad.Header.Get("WWW-Authenticate"), `error="invalid_token"`), "the challenge lacks invalid_token"),
		when("expired", s.do("GET /required", expired).refused(auth.CodeExpired)),
		when("revoked", s.do("GET /required", revoked.Token).refused(auth.CodeRevoked)),
		when("two tokens", twice.status(http.StatusUnauthorized)),
		s.neverRan(),
	)
}

func (s *site) neverRan() error {
	return expect(s.handled.Load() == 0, "the handler ran %d times", s.handled.Load())
}

func optional(s *site) error {
	expired := s.login(user).Token
	s.advance(life)
	good := s.do("GET /optional", s.dueToken())
	return first(
		when("a due token", first(good.says(user), good.refreshes())),
		when("no token", s.do("GET /optional", "").says(anonymous)),
		when("garbage", s.do("GET /optional", "not.a.token").says(anonymous)),
		when("expired", s.do("GET /optional", expired).says(anonymous)),
	)
}

func skip(s *site) error {
	skipped := s.do("PUT /required", s.dueToken())
	return first(
		when("skipped", first(skipped.says(anonymous), skipped.noToken())),
		when("skipped, with no token", s.do("PUT /required", "").says(anonymous)),
		when("not skipped", s.do("GET /required", "").refused(auth.CodeNoToken)),
		when("a guard", s.do("PUT /guard", "").refused(auth.CodeNoToken)),
		when("a stream", s.do("PUT /stream", "").refused(auth.CodeNoToken)),
	)
}

func guard(s *site) error {
	forbidden := s.do("GET /guard", s.dueToken())
	return first(
		when("without the role", first(forbidden.problem(http.StatusForbidden, adapters.CodeForbidden), forbidden.refreshes())),
		when("no token", s.do("GET /guard", "").refused(auth.CodeNoToken)),
		s.neverRan(),
		when("with the role", s.do("GET /guard", s.login("root", "staff", "admin").Token).says("root")),
	)
}

func onError(s *site) error {
	refused, forbidden := s.do("GET /required", "not.a.token"), s.do("GET /guard", s.login(user).Token)
	return first(
		refused.status(http.StatusTeapot), forbidden.status(http.StatusTeapot), refused.challenges(),
		expect(refused.body == auth.CodeInvalid && forbidden.body == adapters.CodeForbidden, "the bodies are %q and %q", refused.body, forbidden.body),
		s.neverRan(),
	)
}

func preflight(s *site) error {
	for _, path := range []string{"/required", "/guard", "/stream"} {
		r := s.do("OPTIONS "+path, "", "Origin", trusted, "Access-Control-Request-Method", "DELETE")
		if err := first(r.status(http.StatusNoContent), s.neverRan()); err != nil {
			return when("a preflight of "+path, err)
		}
	}
	return first(
		when("a plain OPTIONS", s.do("OPTIONS /required", "", "Origin", trusted).refused(auth.CodeNoToken)),
		when("a plain OPTIONS with a token", s.do("OPTIONS /required", s.login(user).Token).says(user)),
	)
}

func keptClaims(s *site) error {
	const n = 1000
	kept := make(chan token.Claims, n)
	s.handle(func(c Call) error {
		if claims, ok := auth.FromContext(c.Context); ok && len(kept) < n {
			kept <- claims
		}
		return whoAmI(c)
	})
	// The tokens are of equal length, and the client has one connection.
	var issued [n]auth.Issued
	for i := range issued {
		issued[i] = s.login(fmt.Sprintf("user-%04d", i))
		if err := s.do("GET /required", issued[i].Token).says(issued[i].Claims.Subject); err != nil {
			return err
		}
	}
	for _, want := range issued {
		if got := <-kept; got.Subject != want.Claims.Subject || got.SessionID != want.Claims.SessionID {
			return fmt.Errorf("the kept claims of %q changed; the subject is now %q", want.Claims.Subject, got.Subject)
		}
	}
	return when("the next request, with no token", s.do("GET /open", "").says(anonymous))
}
