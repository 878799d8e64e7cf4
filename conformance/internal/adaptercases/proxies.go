package adaptercases

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
)

func proxySpecs() []spec {
	const cookie = adapters.TransportCookie
	return []spec{{
		name: "ForwardedHost", check: forwardedHost, only: cookie,
		rule: "The host in X-Forwarded-Host or Forwarded is the service's own.",
		why:  "A proxy rewrites Host, and a browser may say no more of a WebSocket than its Origin.",
	}, {
		name: "ForwardedHostForged", check: forgedHost, only: cookie,
		rule: "A forwarded host overrules neither Sec-Fetch-Site nor another forwarded host, and its port counts.",
		why:  "Where CORS allows it, a script on another site can send those headers too.",
	}, {
		name: "RefusedOriginLogged", check: originLogged, only: cookie,
		rule: "A refused origin is logged with the host and the name trusted_origins, briefly and at most once a minute.",
		why:  "Nothing else says why a site's own requests get 403 behind a proxy, and anybody can send them.",
	}, {
		name: "HandlerSetsToken", check: handlerSetsToken,
		rule: "A token that the handler sets goes out in place of the successor, unless it is the request's own.",
		why:  "The handler may be a reverse proxy whose upstream has logged another user in.",
	}, {
		name: "HandlerDeletesCookie", check: handlerDeletesCookie, only: cookie,
		rule: "A deletion that the handler sets goes out in place of the successor, unless it is of another path's cookie.",
		why:  "The handler may be a reverse proxy whose upstream has logged the user out.",
	}, {
		name: "Nested", check: nested,
		rule: "A handler behind optional authentication sees no claims that another Authenticator verified.",
		why:  "A customer would pass for the member of staff who has the same name.",
	}}
}

const publicOrigin = "https://shop.example.com"

func forwardedHost(s *site) error {
	raw := s.login(user).Token
	for _, via := range [][]string{
		{"X-Forwarded-Host", "shop.example.com"},
		{"X-Forwarded-Host", "Shop.example.com:443"},
		{"Forwarded", `for="[2001:db8::1]";Host="shop.example.com";proto=https, for=192.0.2.1`},
		{"Forwarded", "host=shop.example.com", "X-Forwarded-Host", "shop.example.com"},
	} {
		headers := append(via, "Origin", publicOrigin)
		s.handle(whoAmI)
		posted := s.do("POST /required", raw, headers...)
		upgraded := s.do("GET /required", raw, slices.Concat(headers, upgradeHeaders)...)
		s.handle(acting(logIn))
		err := first(posted.says(user), when("an upgrade", upgraded.says(user)), when("a login", s.do("POST /open", "", headers...).says("done")))
		if err != nil {
			return when(fmt.Sprint(via), err)
		}
	}
	s.handle(whoAmI)
	chain := append([]string{"Origin", publicOrigin, "X-Forwarded-Host", "shop.example.com, balancer.internal"}, upgradeHeaders...)
	return when("an upgrade through two proxies", s.do("GET /required", raw, chain...).says(user))
}

func forgedHost(s *site) error {
	const evil = "https://evil.example"
	raw := s.login(user).Token
	for _, headers := range [][]string{
		{"Origin", evil, "X-Forwarded-Host", "evil.example", "Sec-Fetch-Site", "cross-site"},
		{"Origin", evil, "Forwarded", "host=evil.example", "Sec-Fetch-Site", "same-site"},
		{"Origin", evil, "X-Forwarded-Host", "evil.example, shop.example.com"},
		{"Origin", evil, "X-Forwarded-Host", "evil.example", "X-Forwarded-Host", "shop.example.com"},
		{"Origin", evil, "Forwarded", "host=evil.example", "X-Forwarded-Host", "shop.example.com"},
		{"Origin", evil, "Forwarded", `host=evil.example;for=", host=shop.example.com`},
		{"Origin", publicOrigin + ":8443", "X-Forwarded-Host", "shop.example.com"},
		{"Origin", "null", "Forwarded", "host="},
	} {
		if err := s.do("POST /required", raw, headers...).crossOrigin(); err != nil {
			return when(fmt.Sprint(headers), err)
		}
	}
	return nil
}

// A logbook keeps what a text handler writes, which is one record a call.
type logbook struct {
	mu      sync.Mutex
	records []string
}

func (l *logbook) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.records = append(l.records, string(p))
	return len(p), nil
}

func (l *logbook) naming(word string) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.records), func(r string) bool { return !strings.Contains(r, word) })
}

func originLogged(s *site) error {
	raw := s.login(user).Token
	for _, origin := range []string{publicOrigin, publicOrigin, "https://other.example"} {
		s.do("POST /required", raw, "Origin", origin)
	}
	s.advance(2 * time.Minute)
	s.do("POST /required", raw, "Origin", "https://user:hunter2@"+strings.Repeat("x", 3000))
	lines := s.log.naming("trusted_origins")
	if len(lines) != 2 {
		return fmt.Errorf("%d log lines name trusted_origins, not one in each of two minutes", len(lines))
	}
	named := strings.Contains(lines[0], publicOrigin) && strings.Contains(lines[0], strings.TrimPrefix(s.url, "http://"))
	return first(
		expect(named, "the origin or the host is missing from %q", lines[0]),
		expect(len(lines[1]) < 1000 && !strings.Contains(lines[1], "hunter2"), "a hostile origin was logged whole"),
	)
}

// setting returns a handler that adds a token as a reverse proxy would.
func (s *site) setting(raw, attributes string) func(Call) error {
	return func(c Call) error {
		if s.cookies() {
			c.AddHeader("Set-Cookie", s.cookieName()+"="+raw+attributes)
		} else {
			c.AddHeader(adapters.DefaultHeader, raw)
		}
		return whoAmI(c)
	}
}

func handlerSetsToken(s *site) error {
	raw, echoed := s.dueToken(), s.dueToken()
	s.handle(s.setting(s.login("bob").Token, "; Path=/"))
	other := s.do("POST /required", raw)
	s.handle(s.setting(echoed, "; Path=/"))
	return first(other.delivers("bob", 0), when("an echo", s.do("GET /required", echoed).refreshes()))
}

func handlerDeletesCookie(s *site) error {
	s.handle(s.setting("", "; Path=/; Max-Age=0"))
	if err := s.do("POST /optional", s.dueToken()).loggedOut(); err != nil {
		return err
	}
	s.handle(s.setting("", "; Path=/old; Max-Age=0"))
	cookies := s.do("GET /required", s.dueToken()).cookiesNamed(s.cookieName())
	both := len(cookies) == 2 && slices.ContainsFunc(cookies, func(c *http.Cookie) bool { return c.Value != "" })
	return expect(both, "another path's deletion and the successor did not both go out")
}

func nested(s *site) error {
	issued, err := s.setup.Outer.Login(s.ctx, auth.Login{Subject: "outsider"})
	if err != nil {
		return err
	}
	r := s.do("GET /nested", issued.Token)
	if r.StatusCode == http.StatusNotFound {
		return nil // the server leaves the route out, as it may
	}
	return r.says(anonymous)
}
