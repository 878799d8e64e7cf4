package adaptercases

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// bulky claims make a token that fits in a header and not in a cookie.
var bulky = map[string]string{"padding": strings.Repeat("x", 3100)}

func cookieSpecs() []spec {
	const cookie = adapters.TransportCookie
	return []spec{{
		name: "CookieIgnored", check: cookieIgnored, only: adapters.TransportHeader,
		rule: "Under header transport a cookie authenticates nobody, and no origin is checked.",
		why:  "Nothing would protect that cookie from a cross-site request.",
	}, {
		name: "CookieDefaults", only: cookie,
		check: attributes(http.Cookie{Path: "/", Secure: true, SameSite: http.SameSiteLaxMode}),
		rule:  "The cookie is HttpOnly, Secure and SameSite=Lax, covers the host, and lasts as long as its token.",
		why:   "Scripts, networks and other sites must not get at the token.",
	}, {
		name: "CookieSettings", only: cookie,
		tune: func(s *site) {
			s.setup.Wire.Cookie = adapters.Cookie{Domain: "example.com", Path: "/api", SameSite: adapters.SameSiteStrict, InsecureAllowHTTP: true}
		},
		check: attributes(http.Cookie{Domain: "example.com", Path: "/api", SameSite: http.SameSiteStrictMode}),
		rule:  "The configured attributes are on the cookie at login, at refresh and at logout.",
		why:   "A browser replaces or deletes a cookie only if the domain and the path agree.",
	}, {
		name: "OtherCookiesKept", check: otherCookies, only: cookie,
		rule: "The application's cookies go out beside the token's.",
		why:  "Set-Cookie is a list.",
	}, {
		name: "HeaderBeforeCookie", check: headerBeforeCookie, only: cookie,
		rule: "A token in the header counts before the cookie, from any origin, and its successor goes back in the header.",
		why:  "API clients share the service with browsers, and keep no cookies.",
	}, {
		name: "CookieTooLargeAtLogin", check: tooLargeAtLogin, only: cookie,
		rule: "A login whose cookie would pass 4,096 bytes fails with token.ErrTooLarge.",
		why:  "A browser drops such a cookie without a word, and the login loops.",
	}, {
		name: "CookieTooLargeAtRefresh", check: tooLargeAtRefresh, only: cookie,
		tune: func(s *site) {
			s.cfg.OnRefresh = func(context.Context, token.Claims) (token.Custom, error) { return token.NewCustom(bulky) }
		},
		rule: "A refresh whose cookie would pass 4,096 bytes is reported as an event, and the old token stays.",
		why:  "A browser drops such a cookie without a word.",
	}, {
		name: "CrossOrigin", check: crossOrigin, only: cookie,
		rule: "An unsafe request that relies on the cookie gets 403 unless it comes from the service's own origin or a trusted one.",
		why:  "A browser sends the cookie with a form that another site posts.",
	}, {
		name: "CrossOriginLogin", check: crossOriginLogin, only: cookie,
		rule: "A login posted from an untrusted origin gets 403 and sets no cookie.",
		why:  "Another site could log the user in to an account that it controls.",
	}, {
		name: "CrossOriginUpgrade", check: crossOriginUpgrade, only: cookie,
		rule: "An upgrade that relies on the cookie gets 403 from an untrusted origin.",
		why:  "A WebSocket opens with a GET, and CORS does not apply to it.",
	}}
}

var (
	foreignOrigins = [][]string{
		{"Sec-Fetch-Site", "cross-site", "Origin", "https://evil.example"},
		{"Sec-Fetch-Site", "same-site", "Origin", "https://blog.example.com"},
		{"Origin", trusted + ".evil.example"},
		{"Origin", "null"},
	}
	crossSite = foreignOrigins[0]
)

func (s *site) welcomeOrigins() [][]string {
	return [][]string{
		{"Sec-Fetch-Site", "same-origin", "Origin", s.url},
		{"Sec-Fetch-Site", "cross-site", "Origin", trusted},
		{"Origin", s.url},
		{"Origin", trusted},
		nil, // not a browser
	}
}

func cookieIgnored(s *site) error {
	raw := s.login(user).Token
	return first(
		s.do("GET /required", "", "Cookie", s.cookieName()+"="+raw).refused(auth.CodeNoToken),
		when("a cross-site post with the header", s.do("POST /required", raw, crossSite...).says(user)),
	)
}

func attributes(want http.Cookie) func(*site) error {
	has := func(r reply, shortest, longest int) error {
		got := *r.cookie()
		got.Value = ""
		ok := got.HttpOnly && got.Secure == want.Secure && got.SameSite == want.SameSite &&
			got.Domain == want.Domain && got.Path == want.Path && shortest <= got.MaxAge && got.MaxAge <= longest
		return first(r.err, expect(ok, "the cookie, less its value, is %q", got.String()))
	}
	return func(s *site) error {
		seconds := int(life.Seconds())
		refreshed := s.do("GET /required", s.dueToken())
		s.handle(acting(logIn))
		loggedIn := s.do("POST /open", "")
		s.handle(acting(logOut))
		return first(
			when("at refresh", has(refreshed, seconds-1, seconds)),
			when("at login", has(loggedIn, seconds-1, seconds)),
			when("at logout", has(s.do("POST /required", loggedIn.token()), -1, -1)),
		)
	}
}

func otherCookies(s *site) error {
	s.handle(func(c Call) error {
		c.SetHeader("Set-Cookie", "theme=light")
		c.AddHeader("Set-Cookie", s.cookieName()+"_hint=1")
		return whoAmI(c)
	})
	r := s.do("GET /required", s.dueToken())
	kept := len(r.cookiesNamed("theme")) == 1 && len(r.cookiesNamed(s.cookieName()+"_hint")) == 1
	return first(r.refreshes(), expect(kept, "the handler's cookies are gone or doubled"))
}

func headerBeforeCookie(s *site) error {
	raw := s.dueToken()
	inCookie := s.login("bob").Token
	r := s.do("POST /required", inCookie, slices.Concat(crossSite, []string{"Authorization", "Bearer " + raw})...)
	return first(
		r.says(user), expect(r.tokenLines() == 1 && r.Header.Get("Authorization") != "", "the new token is not in the header alone"),
		when("a bad header beside a good cookie", s.do("GET /required", inCookie, "Authorization", "Bearer x").refused(auth.CodeInvalid)),
		when("a proxy's Basic header beside the cookie", s.do("GET /required", inCookie, "Authorization", "Basic eDp5").says("bob")),
	)
}

func tooLargeAtLogin(s *site) error {
	s.handle(func(c Call) error {
		err := c.Login(auth.Login{Subject: user, Claims: bulky})
		c.Respond(http.StatusOK, fmt.Sprint("too large: ", errors.Is(err, token.ErrTooLarge)))
		return nil
	})
	r := s.do("POST /open", "")
	return first(r.says("too large: true"), r.noToken())
}

func tooLargeAtRefresh(s *site) error {
	raw := s.dueToken()
	r := s.do("GET /required", raw)
	return first(
		r.says(user), r.noToken(), expect(s.failedRefresh.Load() == 1, "%d refresh_failed events", s.failedRefresh.Load()),
		when("the old token", s.do("GET /required", raw).says(user)),
	)
}

func (r reply) crossOrigin() error {
	return first(r.problem(http.StatusForbidden, adapters.CodeCrossOrigin), r.noToken())
}

func crossOrigin(s *site) error {
	raw := s.login(user, "admin").Token
	var errs []error
	for _, route := range []string{"POST /required", "DELETE /required", "PUT /optional", "POST /guard", "POST /stream"} {
		for _, from := range foreignOrigins {
			errs = append(errs, when(fmt.Sprint(route, from), s.do(route, raw, from...).crossOrigin()))
		}
	}
	errs = append(errs, s.neverRan())
	for _, from := range s.welcomeOrigins() {
		errs = append(errs, when(fmt.Sprint(from), s.do("POST /required", raw, from...).says(user)))
	}
	return first(append(errs,
		when("a link from another site", s.do("GET /required", raw, crossSite...).says(user)),
		when("a cross-site post with no cookie", s.do("POST /optional", "", crossSite...).says(anonymous)),
	)...)
}

func crossOriginLogin(s *site) error {
	s.handle(acting(logIn))
	return first(
		s.do("POST /open", "", crossSite...).crossOrigin(),
		when("from a trusted origin", s.do("POST /open", "", "Origin", trusted).delivers("bob", 0)),
		when("an identity provider's redirect", s.do("GET /open", "", "Sec-Fetch-Site", "cross-site").delivers("bob", 0)),
	)
}

func crossOriginUpgrade(s *site) error {
	raw := s.login(user).Token
	for _, from := range foreignOrigins {
		if err := s.do("GET /required", raw, slices.Concat(from, upgradeHeaders)...).crossOrigin(); err != nil {
			return when(fmt.Sprint(from), err)
		}
	}
	s.handle(s.echoing)
	for _, from := range s.welcomeOrigins() {
		r, err := s.openStream("GET /required", raw, slices.Concat(from, upgradeHeaders)...)
		if err != nil {
			return when(fmt.Sprint(from), err)
		}
		_ = r.Body.Close()
	}
	return nil
}
