package echoauth_test

import (
	"net/http/httptest"
	"testing"

	"github.com/labstack/echo/v5"
	"github.com/labstack/echo/v5/middleware"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/echoauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/internal/testkit"
)

func TestWithEchosOwnMiddleware(t *testing.T) {
	cors := middleware.CORSWithConfig(middleware.CORSConfig{AllowOrigins: []string{at.Origin}, ExposeHeaders: []string{"X-Total"}})
	for _, order := range []string{"before", "after"} {
		t.Run(order, func(t *testing.T) {
			a, e := at.NewAuth(t), echo.New()
			mw := at.Must(echoauth.New(a.Authenticator, echoauth.Config{Skip: echoauth.IsPreflight}))
			if order == "before" {
				e.Use(middleware.Gzip(), cors, mw.Required)
			} else {
				e.Use(mw.Required, cors, middleware.Gzip())
			}
			e.GET("/", func(c *echo.Context) error { return c.JSON(200, "hello") })
			e.GET("/sessions", func(c *echo.Context) error { return c.String(200, at.IDs(mw.Sessions(c))) })
			e.POST("/revoke", func(c *echo.Context) error { return mw.RevokeSession(c, c.QueryParam("id")) })
			srv := httptest.NewServer(e)
			defer srv.Close()
			at.Devices(t, a, srv.URL)
			at.CORS(t, a, srv.URL)
		})
	}
}

func TestErrorHandlerAndBeforeFunctions(t *testing.T) {
	a, e := at.NewAuth(t), echo.New()
	e.Use(at.Must(echoauth.New(a.Authenticator, echoauth.Config{OnError: func(_ *echo.Context, err error) error {
		p := adapters.Describe(err)
		return echo.NewHTTPError(p.Status, p.Code)
	}})).Required)
	e.GET("/", func(c *echo.Context) error {
		resp := c.Response().(*echo.Response)
		resp.Before(func() { resp.Header().Set("Cache-Control", "public") })
		return echo.ErrNotFound
	})
	if w := at.Record(e, at.Request("GET", "/", "")); w.Code != 401 || w.Body.String() != `{"message":"missing_token"}`+"\n" {
		t.Errorf("the refusal is %d %s", w.Code, w.Body)
	}
	w := at.Record(e, at.Request("GET", "/", a.DueToken()))
	if h := w.Result().Header; w.Code != 404 || h.Get("Authorization") == "" || h.Get("Cache-Control") != "no-store" {
		t.Errorf("status %d with no token, or Cache-Control %q", w.Code, h["Cache-Control"])
	}
}

func TestAllocations(t *testing.T) {
	a, e := at.NewAuth(t), echo.New()
	var subject string
	e.GET("/", func(c *echo.Context) error {
		subject = at.Subject(c.Request().Context())
		return nil
	}, at.Must(echoauth.New(a.Authenticator, echoauth.Config{})).Required)
	w, r := httptest.NewRecorder(), at.Request("GET", "/", a.Issue("alice").Token)
	if got := testkit.Allocs(func() { e.ServeHTTP(w, r) }); got > 2 || subject != "alice" {
		t.Errorf("%v allocations, for the subject %q", got, subject)
	}
}
