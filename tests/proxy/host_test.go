package proxy

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/gin-gonic/gin"
	"github.com/gofiber/fiber/v3"
	echov4 "github.com/labstack/echo/v4"
	"github.com/labstack/echo/v5"

	"github.com/slideauth/slideauth/adapters/echoauth"
	"github.com/slideauth/slideauth/adapters/echov4auth"
	"github.com/slideauth/slideauth/adapters/fiberauth"
	"github.com/slideauth/slideauth/adapters/ginauth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/tests/internal/nginx"
	"github.com/slideauth/slideauth/tests/internal/site"
)

func serve(t *testing.T, h http.Handler) (url string) {
	server := httptest.NewServer(h)
	t.Cleanup(server.Close)
	return server.URL
}

// adaptersOf returns the URL of a server for each adapter, whose /me needs the site's cookie.
func adaptersOf(t *testing.T, s *site.Site) map[string]string {
	a, wire := s.Authenticator, site.Cookies("")
	gin.SetMode(gin.ReleaseMode)
	g, e5, e4, f := gin.New(), echo.New(), echov4.New(), fiber.New()
	g.Any("/me", testkit.Must(ginauth.New(a, ginauth.Config{Wire: wire})).Required)
	e5.Any("/me", func(*echo.Context) error { return nil }, testkit.Must(echoauth.New(a, echoauth.Config{Wire: wire})).Required)
	e4.Any("/me", func(echov4.Context) error { return nil }, testkit.Must(echov4auth.New(a, echov4auth.Config{Wire: wire})).Required)
	f.All("/me", testkit.Must(fiberauth.New(a, fiberauth.Config{Wire: wire})).Required, func(fiber.Ctx) error { return nil })
	l := testkit.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = l.Close() })
	f.Handler() // builds the routes
	go func() { _ = f.Server().Serve(l) }()
	return map[string]string{"net/http": s.URL, "Gin": serve(t, g), "Echo 5": serve(t, e5), "Echo 4": serve(t, e4), "Fiber": "http://" + l.Addr().String()}
}

func TestEveryAdapterKnowsItsPublicHost(t *testing.T) {
	s := site.Start(t, site.Cookies(""))
	cookie := "slideauth=" + s.Issue("ana").Token
	for adapter, upstream := range adaptersOf(t, s) {
		for header, value := range map[string]string{"Host": "$http_host", "X-Forwarded-Host": "$http_host", "Forwarded": `'for=$remote_addr;host="$http_host"'`} {
			t.Run(adapter+"/"+header, func(t *testing.T) {
				v := newVisitor(t, nginx.Proxy(t, upstream, nginx.WebSockets+"proxy_set_header "+header+" "+value+";"))
				v.want(200, "POST", "/me", "Cookie", cookie, "Origin", v.url)
				v.want(200, "GET", "/me", "Cookie", cookie, "Origin", v.url, "Connection", "Upgrade", "Upgrade", "websocket")
				v.want(403, "GET", "/me", "Cookie", cookie, "Origin", "http://other.example", "Connection", "Upgrade", "Upgrade", "websocket")
			})
		}
	}
}

func TestAPageCannotNameTheHost(t *testing.T) {
	s := site.Start(t, site.Cookies(""))
	v := newVisitor(t, documented(t, s.URL))
	v.want(200, "POST", "/login?user=ana", "Origin", v.url)
	v.want(403, "POST", "/logout", "Origin", "http://other.example", "X-Forwarded-Host", "other.example")
	v.want(403, "POST", "/logout", "Origin", "http://other.example", "Forwarded", "host=other.example")
}

func TestTheSitesOwnWebSocket(t *testing.T) {
	s := site.Start(t, site.Cookies(""))
	ctx, issued := testkit.Context(t), s.Issue("ana")
	dial := func(url string) (*websocket.Conn, error) {
		header := http.Header{"Origin": {url}, "Cookie": {"slideauth=" + issued.Token}}
		conn, _, err := websocket.Dial(ctx, url+"/socket", &websocket.DialOptions{HTTPHeader: header}) //nolint:bodyclose // Dial owns it
		return conn, err
	}

	silent := nginx.Proxy(t, s.URL, nginx.WebSockets)
	for range 3 {
		if _, err := dial(silent); err == nil || !strings.Contains(err.Error(), "403") {
			t.Fatalf("with no word of the host: %v", err)
		}
	}
	lines := s.Logged("trusted_origins")
	if len(lines) != 1 || !strings.Contains(lines[0], "origin="+silent) || !strings.Contains(lines[0], "host="+strings.TrimPrefix(s.URL, "http://")) {
		t.Errorf("the log has %q", lines)
	}

	conn, err := dial(documented(t, s.URL))
	testkit.Check(t, err)
	defer func() { _ = conn.CloseNow() }()
	if _, got, err := conn.Read(ctx); string(got) != "ana" {
		t.Fatalf("read %q: %v", got, err)
	}
	testkit.Check(t, s.Logout(ctx, issued.Claims))
	if _, _, err := conn.Read(ctx); err == nil || ctx.Err() != nil {
		t.Errorf("the WebSocket outlived its session: %v", err)
	}
}
