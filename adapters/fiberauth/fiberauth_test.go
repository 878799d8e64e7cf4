package fiberauth_test

import (
	"context"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/cors"
	"github.com/gofiber/fiber/v3/middleware/etag"
	"github.com/valyala/fasthttp"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/fiberauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/internal/testkit"
)

func start(t *testing.T, app *fiber.App) (url string) {
	l := at.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(listen(app, l))
	return "http://" + l.Addr().String()
}

func protected(a *at.Auth) (*fiber.App, *fiberauth.Middleware) {
	app, mw := fiber.New(), at.Must(fiberauth.New(a.Authenticator, fiberauth.Config{}))
	app.Use(mw.Required)
	return app, mw
}

func TestClaimsAreInEveryContext(t *testing.T) {
	a := at.NewAuth(t)
	app, _ := protected(a)
	app.Get("/", func(c fiber.Ctx) error {
		return c.JSON([]string{at.Subject(c), at.Subject(c.Context()), at.Subject(c.RequestCtx())})
	})
	if got := at.Fetch(t, at.Request("GET", start(t, app), a.Issue("al").Token)).Body; got != `["al","al","al"]` {
		t.Errorf("the subjects are %s", got)
	}
}

func TestCORS(t *testing.T) {
	policy := cors.New(cors.Config{AllowOrigins: []string{at.Origin}, ExposeHeaders: []string{"X-Total"}})
	a := at.NewAuth(t)
	required := at.Must(fiberauth.New(a.Authenticator, fiberauth.Config{Skip: fiberauth.IsPreflight})).Required
	for name, chain := range map[string][]any{"before": {policy, required}, "after": {required, policy}} {
		t.Run(name, func(t *testing.T) {
			app := fiber.New()
			app.Use(chain...).Get("/", func(fiber.Ctx) error { return nil })
			at.CORS(t, a, start(t, app))
		})
	}
}

func TestDevices(t *testing.T) {
	a := at.NewAuth(t)
	app, mw := protected(a)
	app.Get("/sessions", func(c fiber.Ctx) error { return c.SendString(at.IDs(mw.Sessions(c))) })
	app.Post("/revoke", func(c fiber.Ctx) error { return mw.RevokeSession(c, c.Query("id")) })
	at.Devices(t, a, start(t, app))
}

func TestOuterMiddlewareCannotMakeATokenCacheable(t *testing.T) {
	a, app := at.NewAuth(t), fiber.New()
	app.Use(etag.New(), func(c fiber.Ctx) error {
		defer c.Set("Cache-Control", "public")
		return c.Next()
	}, at.Must(fiberauth.New(a.Authenticator, fiberauth.Config{})).Required)
	app.Get("/", func(c fiber.Ctx) error { return c.SendString("content") })
	url := start(t, app)
	tag := at.Fetch(t, at.Request("GET", url, a.Issue("alice").Token)).Header.Get("ETag")
	got := at.Fetch(t, at.Request("GET", url, a.DueToken(), "If-None-Match", tag))
	if tag == "" || got.Status != 200 || got.Header.Get("Authorization") == "" || !got.Lists("Cache-Control", "no-store") {
		t.Errorf("status %d for the tag %q, with no token or Cache-Control %q", got.Status, tag, got.Header["Cache-Control"])
	}
}

// An HTTP/2 proxy sends every name in lower case.
func TestWithoutHeaderNormalizing(t *testing.T) {
	a, app := at.NewAuth(t), fiber.New(fiber.Config{DisableHeaderNormalizing: true})
	app.Use(at.Must(fiberauth.New(a.Authenticator, fiberauth.Config{Wire: adapters.Wire{Transport: adapters.TransportCookie}})).Required)
	app.Post("/", func(c fiber.Ctx) error {
		c.Set("cache-control", "public")
		return nil
	})
	url, raw := start(t, app), a.DueToken()
	post := func(h http.Header) at.Response {
		r := at.Request("POST", url, "")
		r.Header = h
		return at.Fetch(t, r)
	}
	if got := post(http.Header{"cookie": {"a=b", "slideauth=" + raw}, "origin": {"https://evil.example"}}); got.Status != 403 {
		t.Errorf("a cross-site post got status %d", got.Status)
	}
	if got := post(http.Header{"authorization": {raw}}); got.Status != 200 || got.Lists("Cache-Control", "public") {
		t.Errorf("status %d with Cache-Control %q", got.Status, got.Header["Cache-Control"])
	}
}

func TestAllocations(t *testing.T) {
	a := at.NewAuth(t)
	cost := func(middleware fiber.Handler) float64 {
		app := fiber.New()
		app.Get("/", middleware, func(fiber.Ctx) error { return nil })
		var fast fasthttp.RequestCtx
		fast.Request.Header.Set("Authorization", a.Issue("alice").Token)
		serve := app.Handler()
		return testkit.Allocs(func() {
			serve(&fast)
			fast.ResetUserValues()
		})
	}
	mw := at.Must(fiberauth.New(a.Authenticator, fiberauth.Config{}))
	if ours := cost(mw.Required) - cost(fiber.Ctx.Next); ours > 3 {
		t.Errorf("%v allocations", ours)
	}
}

func TestAFinishedStreamIsReleased(t *testing.T) {
	a := at.NewAuth(t)
	app, mw := protected(a)
	bound := make(chan context.Context, 1)
	app.Get("/", mw.Stream, func(c fiber.Ctx) error {
		bound <- c.Context()
		return c.SendStream(strings.NewReader("all"))
	})
	if got := at.Fetch(t, at.Request("GET", start(t, app), a.Issue("alice").Token)); got.Body != "all" {
		t.Errorf("the body is %q", got.Body)
	}
	at.Receive(t, at.Receive(t, bound).Done())
}
