package adaptercases

import (
	"net/http"
	"strings"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
)

func carrierSpecs() []spec {
	both := func(s *site) { s.setup.Wire.Transport = adapters.TransportBoth }
	return []spec{{
		name: "Schemes", check: schemes,
		tune: func(s *site) { s.setup.Wire.RequestSchemes = []string{"Token", "JWT"} },
		rule: "The token follows one of request_schemes, or none. Another scheme gets one log line that names the setting.",
		why:  "Clients that exist already cannot be changed, and their 401 would be a riddle.",
	}, {
		name: "QueryParameter", check: queryParameter,
		tune: func(s *site) { s.setup.Wire.QueryParameter = "access_token" },
		rule: "A token in the URL serves a GET or HEAD, leaves the refresh alone, keeps its response from caches and is not logged.",
		why:  "EventSource and downloads cannot send a header, nor read one.",
	}, {
		name: "QueryParameterOff", check: queryParameterOff,
		rule: "By default a token in the URL does not count.",
		why:  "A URL ends up in logs and histories.",
	}, {
		name: "FindToken", check: findToken, tune: findInHeaders,
		rule: "The application's function is asked first, says whether its token may refresh, and counts at a login.",
		why:  "A WebSocket's script can only put its token in the list of subprotocols.",
	}, {
		name: "RetiredCopy", check: retiredCopy,
		tune: func(s *site) { findInHeaders(s); s.setup.Wire.QueryParameter = "access_token" },
		rule: "A retired token in the URL, or found where it may not refresh, is refused and leaves its session alone.",
		why:  "An EventSource reconnects with the URL that it was given, and a link keeps its own.",
	}, {
		name: "CurrentToken", check: currentToken,
		rule: "A handler can read the token that its client should hold from now on, and that response is not cached.",
		why:  "Some clients take their token from the body.",
	}, {
		name: "Both", check: bothWays, tune: both, only: adapters.TransportHeader,
		rule: "Under transport both, a login, a refresh and a reissue set the header and the cookie, and a logout deletes the cookie.",
		why:  "The copy that fell behind would be taken for a stolen token.",
	}, {
		name: "BothCookieAhead", check: cookieAhead, tune: both, only: adapters.TransportHeader,
		rule: "Under transport both, a newer cookie of the same session stands in for the header's token, and goes back in the header.",
		why:  "An image can win the refresh, and no script sees that response.",
	}, {
		name: "BothHeaderExpired", check: headerExpired, tune: both, only: adapters.TransportHeader,
		rule: "Under transport both, the cookie stands in even once the header's token has expired.",
		why:  "Page loads can keep a session alive for days before a script calls again.",
	}, {
		name: "BothKeepsTheCookie", check: bothKeepsCookie, tune: both, only: adapters.TransportHeader,
		rule: "Under transport both, the cookie keeps its origin check, and a header's successor replaces it neither from another site nor over a later login.",
		why:  "The browser would be logged in as somebody else.",
	}, {
		name: "OriginExemptPath", check: originExempt, only: adapters.TransportCookie,
		tune: func(s *site) { s.setup.Wire.OriginExemptPaths = []string{"/optional"} },
		rule: "An exempt path takes a login from any origin, and no other path does.",
		why:  "An identity provider posts the login from its own site.",
	}}
}

func (r reply) uncached() error {
	return expect(r.lists("Cache-Control", "no-store"), "Cache-Control is %q", r.Header.Values("Cache-Control"))
}

func (s *site) logLacks(raw string) error {
	return expect(len(s.log.naming(raw[strings.LastIndexByte(raw, '.'):])) == 0, "the log has a token")
}

func schemes(s *site) error {
	raw := s.login(user).Token
	send := func(value string) reply { return s.do("GET /required", "", "Authorization", value) }
	err := first(send("Token "+raw).says(user), send("jwt  "+raw).says(user), send(raw).says(user))
	unknown := send("Bearer " + raw)
	send("Bearer " + raw)
	lines := s.log.naming("request_schemes")
	s.advance(time.Hour)
	send(raw + " Token")
	return first(
		err, when("a scheme that is not listed", unknown.problem(http.StatusUnauthorized, auth.CodeNoToken)),
		expect(strings.HasPrefix(unknown.Header.Get("WWW-Authenticate"), "Token "), "the challenge is %q", unknown.Header.Get("WWW-Authenticate")),
		expect(len(lines) == 1 && strings.Contains(lines[0], "Bearer"), "the log lines that name request_schemes are %q", lines),
		s.logLacks(raw),
	)
}

func queryParameter(s *site) error {
	s.handle(func(c Call) error {
		c.SetHeader("Cache-Control", "public, max-age=60")
		return whoAmI(c)
	})
	raw, bob := s.dueToken(), s.login("bob").Token
	url := " /required?a=%zz&access_token=" + raw
	r := s.do("GET"+url, "")
	return first(
		r.passes(), r.uncached(),
		when("HEAD", s.do("HEAD"+url, "").status(http.StatusOK)),
		when("POST", s.do("POST"+url, "").refused(auth.CodeNoToken)),
		when("twice", s.do("GET"+url+"&access_token="+bob, "").refused(auth.CodeInvalid)),
		when("beside the header", s.do("GET"+url, "", "Authorization", bob).says("bob")),
		when("the next request", s.do("GET /required", raw).refreshes()),
		s.logLacks(raw),
	)
}

func queryParameterOff(s *site) error {
	return s.do("GET /required?access_token="+s.login(user).Token, "").refused(auth.CodeNoToken)
}

func findInHeaders(s *site) {
	s.cfg.EndSessionOnLogin = true
	s.setup.FindToken = func(header func(string) string) (string, bool) {
		if raw, ok := strings.CutPrefix(header("Sec-Websocket-Protocol"), "chat, "); ok {
			return raw, false
		}
		return header("X-Own"), header("X-Own") != ""
	}
}

func findToken(s *site) error {
	raw := s.dueToken()
	unrefreshed := s.do("GET /required", s.login("bob").Token, "Sec-Websocket-Protocol", "chat, "+raw)
	refreshed := s.do("GET /required", "", "X-Own", raw)
	usual := s.do("GET /required", s.dueToken())
	s.handle(acting(logIn))
	return first(
		when("with no refresh", unrefreshed.passes()),
		refreshed.says(user), expect(refreshed.Header.Get("Authorization") != "", "a token that may refresh got no successor in the header"),
		when("in the usual place", usual.refreshes()),
		s.do("POST /open", "", "X-Own", raw).says("done"),
		when("after a login over it", s.do("GET /required", raw).refused(auth.CodeRevoked)),
	)
}

func retiredCopy(s *site) error {
	old := s.dueToken()
	next := s.do("GET /required", old).token()
	s.advance(due) // so that the store hears of it within its request
	used := s.do("GET /required", next)
	s.advance(time.Hour)
	inURL := s.do("GET /required?access_token="+old, "")
	s.advance(time.Hour)
	return first(
		used.says(user), when("in the URL", inURL.refused(auth.CodeReused)),
		when("after one in the URL", s.do("GET /required", "", "Sec-Websocket-Protocol", "chat, "+old).refused(auth.CodeReused)),
		when("the session after both", s.do("GET /required", next).says(user)),
		when("in its usual place", s.do("GET /required", old).refused(auth.CodeReused)),
		when("the session after that", s.do("GET /required", next).refused(auth.CodeRevoked)),
	)
}

func currentToken(s *site) error {
	after := func(helper func(Call) error, route, raw string) reply {
		s.handle(func(c Call) error {
			err := helper(c)
			c.Respond(http.StatusOK, c.CurrentToken())
			return err
		})
		return s.do(route, raw)
	}
	nothing, fresh := func(Call) error { return nil }, s.login(user).Token
	holds := func(r reply, want string) error {
		return first(r.status(http.StatusOK), expect(r.body == want, "the handler read another token"))
	}
	holdsNew := func(r reply) error {
		return first(expect(r.token() != "", "there is no new token"), holds(r, r.token()))
	}
	same, withheld := after(nothing, "GET /required", fresh), s.dueToken()
	return first(
		when("a fresh token", first(holds(same, fresh), same.noToken(), same.uncached())),
		when("a passive route", holds(after(nothing, "GET /required/passive", withheld), withheld)),
		when("a refresh", holdsNew(after(nothing, "GET /passive/required", s.dueToken()))),
		when("a login", holdsNew(after(logIn, "POST /required", s.dueToken()))),
		when("a reissue", holdsNew(after(func(c Call) error { return c.Reissue(auth.Reissue{Claims: admin}) }, "POST /required", s.dueToken()))),
		when("a logout", holds(after(logOut, "POST /required", s.dueToken()), "")),
		when("no token", holds(after(nothing, "GET /optional", ""), "")),
	)
}

func (r reply) setsBoth() error {
	return first(r.status(http.StatusOK), expect(r.token() != "" && r.token() == r.cookie().Value, "the header and the cookie do not hold one new token"), r.uncached())
}

func cookieWith(raw string) []string { return []string{"Cookie", "slideauth=" + raw} }

func bothWays(s *site) error {
	byHeader, byCookie := s.do("GET /required", s.dueToken()), s.do("GET /required", "", cookieWith(s.dueToken())...)
	s.handle(acting(logIn))
	login := s.do("POST /open", "")
	s.handle(reissuing(auth.Reissue{}))
	reissued := s.do("POST /required", login.token())
	s.handle(acting(logOut))
	logout := s.do("POST /required", reissued.token())
	return first(
		when("a login", login.setsBoth()), when("a refresh by header", byHeader.setsBoth()), when("a refresh by cookie", byCookie.setsBoth()),
		when("a reissue", reissued.setsBoth()),
		logout.says("done"), expect(logout.token() == "" && logout.cookie().MaxAge < 0, "a logout does not just delete the cookie"),
	)
}

func cookieAhead(s *site) error {
	script := s.dueToken()
	image := s.do("GET /required", "", cookieWith(script)...).cookie().Value
	s.advance(due)
	// With this request the store hears of the successor, and the script's token is retired.
	if image = s.do("GET /required", "", cookieWith(image)...).cookie().Value; image == "" {
		return expect(false, "the cookie was not refreshed")
	}
	s.advance(time.Hour)
	r := s.do("POST /required", script, cookieWith(image)...)
	stranger := s.do("GET /required", s.login("bob").Token, cookieWith(image)...)
	elsewhere := s.do("GET /required", script, append(cookieWith(image), crossSite...)...)
	return first(
		r.says(user), expect(r.token() == image, "the header does not bring the cookie's token"), r.uncached(),
		when("another session's header", first(stranger.says("bob"), stranger.noToken())),
		when("from another site", elsewhere.noToken()),
	)
}

func headerExpired(s *site) error {
	script, stranger := s.login(user), s.login("bob")
	s.advance(script.Claims.ExpiresAt.Sub(s.setup.Auth.Now()) - time.Minute)
	page := s.do("GET /required", "", cookieWith(script.Token)...).cookie().Value
	s.advance(2 * time.Minute)
	r := s.do("POST /required", script.Token, cookieWith(page)...)
	return first(
		r.says(user), expect(r.token() == page, "the header does not bring the cookie's token"),
		when("another session's header", s.do("GET /required", stranger.Token, cookieWith(page)...).refused(auth.CodeExpired)),
		when("from another site", s.do("GET /required", script.Token, append(cookieWith(page), crossSite...)...).refused(auth.CodeExpired)),
	)
}

func bothKeepsCookie(s *site) error {
	headerAlone := func(r reply) error { return first(r.says(user), r.refreshes()) }
	earlier := s.dueToken()
	return first(
		when("over a later login", headerAlone(s.do("GET /required", earlier, cookieWith(s.login("bob").Token)...))),
		when("from another site", headerAlone(s.do("GET /required", s.dueToken(), crossSite...))),
		when("the cookie from another site", s.do("POST /required", "", append(cookieWith(earlier), crossSite...)...).crossOrigin()),
	)
}

func originExempt(s *site) error {
	s.handle(acting(logIn))
	return first(
		when("from another site", s.do("POST /optional?state=1", s.login(user).Token, crossSite...).delivers("bob", 0)),
		when("from no origin", s.do("POST /optional", "", "Origin", "null").delivers("bob", 0)),
		when("another path", s.do("POST /open", "", crossSite...).crossOrigin()),
		when("another path, with the cookie", s.do("POST /required", s.login(user).Token, crossSite...).crossOrigin()),
	)
}
