package proxy

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/tests/internal/nginx"
	"github.com/slideauth/slideauth/tests/internal/site"
	"github.com/slideauth/slideauth/token"
)

func TestVisitsThatStartWithARedirect(t *testing.T) {
	for name, tune := range map[string]func(*auth.Config){"with a store": func(*auth.Config) {}, "without": func(c *auth.Config) { c.Store = nil }} {
		t.Run(name, func(t *testing.T) {
			s := site.Start(t, adapters.Wire{}, tune)
			v := newVisitor(t, documented(t, s.URL))
			v.want(200, "POST", "/login?user=ana")
			for range 20 {
				s.Advance(site.TTL / 4)
				v.want(200, "GET", "/enter")
			}
		})
	}
}

func TestLargeTokens(t *testing.T) {
	// With this padding a token fits in a cookie, and not in nginx's 4 KiB beside the other headers.
	const large = 2730
	growing := func(limit int) func(*auth.Config) {
		return func(c *auth.Config) {
			c.MaxTokenBytes = limit
			c.OnRefresh = func(context.Context, token.Claims) (token.Custom, error) { return token.NewCustom(site.Padding(large)) }
		}
	}
	eachTransport(t, func(t *testing.T, wire adapters.Wire) {
		dueVisitor := func(s *site.Site, url string) *visitor {
			v := newVisitor(t, url)
			v.want(200, "POST", "/login?user=ana")
			s.Advance(site.Due)
			return v
		}
		const small = "proxy_buffer_size 4k;" // the default where a memory page has that size

		s := site.Start(t, wire, growing(0))
		dueVisitor(s, nginx.Proxy(t, s.URL, small)).want(502, "GET", "/me")
		if !dueVisitor(s, documented(t, s.URL)).want(200, "GET", "/me").hasToken {
			t.Error("the documented buffers passed no token")
		}
		if lines := s.Logged("max_token_bytes"); len(lines) != 1 {
			t.Errorf("two large tokens logged %q", lines)
		}

		s = site.Start(t, wire, growing(3000))
		v := dueVisitor(s, nginx.Proxy(t, s.URL, small))
		if v.want(200, "GET", "/me").hasToken {
			t.Error("a refresh passed the cap")
		}
		v.want(500, "POST", "/login?user=bob&padding=2730")
		v.wantUser("ana")
	})
}

func TestAGatewayPassesOnALoginAndALogout(t *testing.T) {
	eachTransport(t, func(t *testing.T, wire adapters.Wire) {
		s := site.Start(t, wire)
		mw := testkit.Must(httpauth.New(s.Authenticator, httpauth.Config{Wire: wire}))
		v := newVisitor(t, documented(t, serve(t, mw.Optional(httputil.NewSingleHostReverseProxy(testkit.Must(url.Parse(s.URL)))))))
		v.want(200, "POST", "/login?user=ana")
		s.Advance(site.Due)
		v.want(200, "POST", "/login?user=bob")
		v.wantUser("bob")

		s.Advance(site.Due)
		v.want(200, "POST", "/logout")
		v.want(401, "GET", "/me")
		if left := v.client.Jar.Cookies(testkit.Must(url.Parse(v.url))); len(left) != 0 {
			t.Errorf("%d cookies are left after the logout", len(left))
		}
	})
}

func TestACacheKeepsNoToken(t *testing.T) {
	s := site.Start(t, adapters.Wire{})
	cache := nginx.Start(t, `proxy_cache_path cache keys_zone=all:1m;
		server { listen 80; location / { proxy_pass UPSTREAM; proxy_cache all; } }`, "UPSTREAM", s.URL)
	ana, stranger := newVisitor(t, cache), newVisitor(t, cache)

	ana.want(200, "GET", "/login?user=ana")
	if stranger.want(200, "GET", "/login?user=ana"); stranger.token == ana.token {
		t.Error("the cache replayed a login")
	}
	stranger.token = ""
	s.Advance(site.Due)
	if !ana.want(200, "GET", "/me?cache=1").hasToken {
		t.Fatal("no refresh")
	}
	stranger.want(401, "GET", "/me?cache=1")

	// The cache does work: it keeps what the handler calls public, if that has no token.
	ana.want(200, "GET", "/me?cache=1")
	testkit.Eventually(t, func() error {
		if got := stranger.do("GET", "/me?cache=1"); got != (answer{200, "ana", false}) {
			return errors.New("the page did not come from the cache, without a token")
		}
		return nil
	})
}

func TestAnEventStreamEndsWhateverItsRequestAccepts(t *testing.T) {
	eachTransport(t, func(t *testing.T, wire adapters.Wire) {
		v := newVisitor(t, documented(t, site.Start(t, wire).URL))
		v.want(200, "POST", "/login?user=ana")
		resp := v.open("GET", "/events", "Accept", "*/*")
		defer resp.Body.Close()
		if line, err := bufio.NewReader(resp.Body).ReadString('\n'); line != "data: ana\n" {
			t.Fatalf("read %q: %v", line, err)
		}
		v.want(200, "POST", "/logout")
		if _, err := io.ReadAll(resp.Body); err != nil {
			t.Errorf("the stream did not end with its session: %v", err)
		}
	})
}
