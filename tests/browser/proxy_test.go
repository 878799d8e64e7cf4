package browser

import (
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/tests/internal/nginx"
	"github.com/slideauth/slideauth/tests/internal/site"
)

// testDomain's hosts are loopback to this Chromium. Unlike 127.0.0.1 they can share
// cookies, and are no secure context, so requests to them have no Sec-Fetch-Site.
const testDomain = "slideauth.test"

// behindNginx returns upstream's URL as app.slideauth.test, through a proxy that rewrites Host.
func behindNginx(t *testing.T, upstream string) string {
	url := nginx.Proxy(t, upstream, nginx.WebSockets+"proxy_set_header X-Forwarded-Host $http_host;")
	return strings.Replace(url, "127.0.0.1", "app."+testDomain, 1)
}

func (b tab) post(t *testing.T, path string) int {
	t.Helper()
	return eval[int](t, b, `(await fetch(%q, {method: "POST"})).status`, path)
}

// wantMe checks for a subject, or for a refusal's code.
func (b tab) wantMe(t *testing.T, want string) {
	t.Helper()
	if got := eval[string](t, b, `fetch("/me").then(async (r) => r.ok ? r.text() : (await r.json()).code)`); got != want {
		t.Fatalf("/me says %q, want %q", got, want)
	}
}

func TestTwinCookies(t *testing.T) {
	t.Parallel()
	for name, domains := range map[string][2]string{"domain added": {"", testDomain}, "domain removed": {testDomain, ""}} {
		start := func(t *testing.T, tune ...func(*auth.Config)) (*site.Site, tab) {
			s := site.Start(t, site.Cookies(domains[0]), tune...)
			page := newProfile(t, behindNginx(t, s.URL))
			page.post(t, "/login?user=ana")
			s.Rewire(site.Cookies(domains[1]))
			page.wantMe(t, "ana")
			return s, page
		}
		t.Run(name+"/another user", func(t *testing.T) {
			s, page := start(t)
			s.Advance(time.Second)
			page.post(t, "/login?user=bob")
			page.wantMe(t, "bob")
			page.post(t, "/logout")
			page.wantMe(t, auth.CodeNoToken)
		})
		t.Run(name+"/a stale copy", func(t *testing.T) {
			s, page := start(t)
			// A neighbour gets only the domain's cookie. Once that is the newer one, its
			// use there retires the host's own.
			neighbour := page.open(t, strings.Replace(eval[string](t, page, "origin"), "app.", "www.", 1))
			for range site.TTL/site.Due + 2 {
				s.Advance(site.Due)
				page.wantMe(t, "ana")
				if domains[1] != "" {
					neighbour.wantMe(t, "ana")
				}
			}
		})
		t.Run(name+"/a logout with no store", func(t *testing.T) {
			_, page := start(t, func(c *auth.Config) { c.Store = nil })
			page.post(t, "/logout")
			page.wantMe(t, auth.CodeNoToken)
		})
	}
}

func TestAGatewayPassesOnALoginAndALogout(t *testing.T) {
	t.Parallel()
	s := site.Start(t, site.Cookies(""))
	mw := testkit.Must(httpauth.New(s.Authenticator, httpauth.Config{Wire: site.Cookies("")}))
	gateway := httptest.NewServer(mw.Optional(httputil.NewSingleHostReverseProxy(testkit.Must(url.Parse(s.URL)))))
	t.Cleanup(gateway.Close)
	page := newProfile(t, behindNginx(t, gateway.URL))
	page.post(t, "/login?user=ana")
	s.Advance(site.Due)
	page.post(t, "/login?user=bob")
	page.wantMe(t, "bob")
	s.Advance(site.Due)
	page.post(t, "/logout")
	page.wantMe(t, auth.CodeNoToken)
}

func TestOwnWebSocketBehindNginx(t *testing.T) {
	t.Parallel()
	s := site.Start(t, site.Cookies(""))
	url := behindNginx(t, s.URL)
	page := newProfile(t, url)
	if status := page.post(t, "/login?user=ana"); status != 200 {
		t.Fatalf("the login gave %d", status)
	}
	const greeting = `new Promise((resolve) => Object.assign(new WebSocket("%s/socket"), {onmessage: (e) => resolve(e.data), onerror: () => resolve("refused")}))`
	socket := strings.Replace(url, "http", "ws", 1)
	if got := eval[string](t, page, greeting, socket); got != "ana" {
		t.Errorf("the site's own WebSocket: %s", got)
	}
	// A neighbour is the same site, so the cookie goes with its request.
	run(t, page, chromedp.Navigate(strings.Replace(url, "app.", "blog.", 1)))
	if got := eval[string](t, page, greeting, socket); got != "refused" || len(s.Logged("origin=http://blog.")) != 1 {
		t.Errorf("a neighbour's WebSocket: %s, and the log has %q", got, s.Logged("origin"))
	}
}

func TestVisitsThatStartWithARedirect(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		wire := site.Cookies("")
		wire.Transport = adapters.Transport(transport)
		s := site.Start(t, wire)
		url := behindNginx(t, s.URL)
		page := newProfile(t, url)
		page.loadSession(t, url, transport)
		page.do(t, `await session.login("/login?user=ana")`)
		for visit := range 12 {
			s.Advance(site.TTL / 4)
			if status := page.status(t, "/enter"); status != 200 {
				t.Fatalf("visit %d got status %d", visit+1, status)
			}
		}
	})
}
