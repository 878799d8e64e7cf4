package authtest_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/gofiber/fiber/v3"
	"github.com/labstack/echo/v5"
	"github.com/valyala/fasthttp"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/fiberauth"
	"github.com/slideauth/slideauth/adapters/ginauth"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/authtest"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/token"
)

func init() { gin.SetMode(gin.TestMode) }

var admin = map[string]any{"roles": []string{"admin"}}

func subject(ctx context.Context) string {
	c, _ := auth.FromContext(ctx)
	return c.Subject
}

func me(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, subject(r.Context())) }

func get() *http.Request { return httptest.NewRequest("GET", "/", nil) }

func TestAHandlerOnItsOwn(t *testing.T) {
	a, w := authtest.New(t), httptest.NewRecorder()
	me(w, a.As(httptest.NewRequest("GET", "/me", nil), "alice", map[string]any{"roles": []string{"admin"}}))
	if w.Body.String() != "alice" {
		t.Errorf("the handler saw %q", w.Body)
	}
}

func TestEachFrameworksOwnContext(t *testing.T) {
	a := authtest.New(t)
	ginCtx, _ := gin.CreateTestContext(httptest.NewRecorder())
	if got := subject(ginCtx); got != "" {
		t.Errorf("Gin, with no request: %q", got)
	}
	ginCtx.Request = a.As(get(), "alice", nil)
	derived, cancel := context.WithCancel(ginCtx)
	defer cancel()
	fiberCtx := fiber.New().AcquireCtx(new(fasthttp.RequestCtx))
	if got := subject(fiberCtx); got != "" {
		t.Errorf("Fiber, with no claims: %q", got)
	}
	fiberCtx.SetContext(a.Context("alice", nil))
	for name, ctx := range map[string]context.Context{
		"Gin": ginCtx, "derived from Gin": derived, "Fiber": fiberCtx, "gRPC": a.Context("alice", nil),
		"Echo": echo.New().NewContext(a.As(get(), "alice", nil), httptest.NewRecorder()).Request().Context(),
	} {
		if got := subject(ctx); got != "alice" {
			t.Errorf("%s: the subject is %q", name, got)
		}
	}
}

func TestBehindMiddleware(t *testing.T) {
	a, wire := authtest.New(t), adapters.Wire{Transport: adapters.TransportCookie, RequestHeader: "X-Auth", RequestSchemes: []string{"Token"}}
	a.RequestHeader = wire.RequestHeader

	ginMW, router, w := testkit.Must(ginauth.New(a.Authenticator, ginauth.Config{Wire: wire})), gin.New(), httptest.NewRecorder()
	router.GET("/", ginMW.Required, ginMW.Guard(adapters.Role("admin")), func(c *gin.Context) { c.String(http.StatusOK, "%s", subject(c)) })
	if router.ServeHTTP(w, a.As(get(), "alice", admin)); w.Body.String() != "alice" {
		t.Errorf("Gin answered %q", w.Body)
	}

	fiberMW, app := testkit.Must(fiberauth.New(a.Authenticator, fiberauth.Config{Wire: wire})), fiber.New()
	app.Get("/", fiberMW.Guard(adapters.Role("admin")), func(c fiber.Ctx) error { return c.SendString(subject(c)) })
	if body := fetch(t, app, a.As(get(), "alice", admin)); body != "alice" {
		t.Errorf("Fiber answered %q", body)
	}
}

func TestEveryGateJudgesTheToken(t *testing.T) {
	a := authtest.New(t, func(c *auth.Config) {
		c.LoadClaims = func(context.Context, string) (token.Custom, error) { return token.Custom{}, nil }
	})
	mw, router := testkit.Must(ginauth.New(a.Authenticator, ginauth.Config{})), gin.New()
	who := func(c *gin.Context) { c.String(http.StatusOK, "%s", subject(c)) }
	router.GET("/admin", mw.Guard(adapters.Role("admin")), who)
	router.GET("/optional", mw.Optional, who)
	router.GET("/optional/admin", mw.Optional, mw.Guard(adapters.Role("admin")), who)
	want := func(r *http.Request, path string, status int, body string) {
		t.Helper()
		w := httptest.NewRecorder()
		r.URL.Path = path
		if router.ServeHTTP(w, r); w.Code != status || status == http.StatusOK && w.Body.String() != body {
			t.Errorf("%s answered %d %s, want %d %s", path, w.Code, w.Body, status, body)
		}
	}
	r := a.As(get(), "alice", admin)
	want(r, "/admin", http.StatusOK, "alice")
	testkit.Check(t, a.ReloadClaims(t.Context(), "alice"))
	want(r, "/admin", http.StatusForbidden, "")
	want(r, "/optional", http.StatusOK, "alice")
	testkit.Check(t, a.RevokeSubject(t.Context(), "alice"))
	want(r, "/admin", http.StatusUnauthorized, "")
	want(r, "/optional", http.StatusOK, "")
	want(r, "/optional/admin", http.StatusUnauthorized, "")
	// Claims that the application gives are not judged.
	want(r.WithContext(auth.NewContext(r.Context(), a.Issue("bob", admin).Claims)), "/admin", http.StatusOK, "bob")
}

func fetch(t *testing.T, app *fiber.App, r *http.Request) (body string) {
	resp, err := app.Test(r, fiber.TestConfig{Timeout: time.Minute})
	testkit.Check(t, err)
	defer resp.Body.Close()
	return string(testkit.Must(io.ReadAll(resp.Body)))
}

func TestTokens(t *testing.T) {
	for name, tune := range map[string]func(*auth.Config){
		"by default":      func(*auth.Config) {},
		"a short life":    func(c *auth.Config) { c.TTL = time.Minute },
		"a late policy":   func(c *auth.Config) { c.Policy = policy.OlderThan(23 * time.Hour) },
		"with long lives": func(c *auth.Config) { c.TTL, c.RefreshAfter = 14*24*time.Hour, 7*24*time.Hour },
	} {
		t.Run(name, func(t *testing.T) {
			a := authtest.New(t, tune)
			fresh := a.Issue("alice", nil)
			want := func(raw, code string, refreshed bool) {
				t.Helper()
				if res, err := a.Authenticate(t.Context(), raw); auth.Code(err) != code || (res.Refreshed != nil) != refreshed {
					t.Errorf("got %v, refreshed: %v; want %q, %v", err, res.Refreshed != nil, code, refreshed)
				}
			}
			want(a.Due("alice", admin), "", true)
			want(a.Expired("alice", nil), auth.CodeExpired, false)
			want(a.Revoked("alice", nil), auth.CodeRevoked, false)
			want(fresh.Token, "", false)
			a.Advance(fresh.Claims.ExpiresAt.Sub(a.Now()))
			want(fresh.Token, auth.CodeExpired, false)
		})
	}
}

func TestAnotherAuthenticatorsClaimsStayHiddenOnGin(t *testing.T) {
	outer := authtest.New(t)
	outerMW, router := testkit.Must(ginauth.New(outer.Authenticator, ginauth.Config{})), gin.New()
	inner := testkit.Must(httpauth.New(authtest.New(t).Authenticator, httpauth.Config{}))
	router.GET("/", outerMW.Required, func(c *gin.Context) {
		r := c.Request.WithContext(withValuesOf{c.Request.Context(), c})
		inner.Optional(http.HandlerFunc(me)).ServeHTTP(c.Writer, r)
	})
	w := httptest.NewRecorder()
	if router.ServeHTTP(w, outer.As(get(), "alice", nil)); w.Code != http.StatusOK || w.Body.Len() != 0 {
		t.Errorf("status %d, and the inner handler saw %q", w.Code, w.Body)
	}
}

// withValuesOf is what an application makes to give net/http code its Gin context.
type withValuesOf struct {
	context.Context
	gin context.Context
}

func (c withValuesOf) Value(key any) any {
	if v := c.Context.Value(key); v != nil {
		return v
	}
	return c.gin.Value(key)
}

func TestIssuerAndAudienceInEachFramework(t *testing.T) {
	key := testkit.Must(token.NewKey(token.KeyConfig{Secret: []byte(rand.Text() + rand.Text())}))
	a := authtest.New(t, func(c *auth.Config) {
		c.Signer = testkit.Must(token.NewSigner(token.Config{Key: key, Issuer: "shop", Audience: "api"}))
	})
	read := make(chan string, 2)
	note := func(ctx context.Context) { read <- fmt.Sprint(auth.Issuer(ctx), auth.Audience(ctx)) }

	ginMW, router := testkit.Must(ginauth.New(a.Authenticator, ginauth.Config{})), gin.New()
	router.GET("/", ginMW.Required, ginMW.Stream, func(c *gin.Context) { note(c) })
	router.ServeHTTP(httptest.NewRecorder(), a.As(get(), "alice", nil))
	fiberMW, app := testkit.Must(fiberauth.New(a.Authenticator, fiberauth.Config{})), fiber.New()
	app.Get("/", fiberMW.Required, func(c fiber.Ctx) error { note(c); return nil })
	fetch(t, app, a.As(get(), "alice", nil))
	for _, framework := range []string{"Gin", "Fiber"} {
		if got := testkit.Receive(t, read); got != "shop[api]" {
			t.Errorf("%s read %q", framework, got)
		}
	}
	if note(t.Context()); <-read != "[]" {
		t.Error("a context with no request has an issuer")
	}
}
