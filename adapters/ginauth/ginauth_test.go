package ginauth_test

import (
	"io"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/slideauth/slideauth/adapters/ginauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
)

func init() { gin.SetMode(gin.ReleaseMode) }

func protected(a *auth.Authenticator, cfg ginauth.Config) (*gin.Engine, *ginauth.Middleware) {
	router, mw := gin.New(), at.Must(ginauth.New(a, cfg))
	router.Use(mw.Required)
	return router, mw
}

func TestClaimsAreInEveryContext(t *testing.T) {
	a := at.NewAuth(t)
	router, _ := protected(a.Authenticator, ginauth.Config{})
	router.GET("/", func(c *gin.Context) {
		c.JSON(200, []string{at.Subject(c), at.Subject(c.Copy()), at.Subject(c.Request.Context())})
	})
	if got := at.Record(router, at.Request("GET", "/", a.Issue("al").Token)).Body.String(); got != `["al","al","al"]` {
		t.Errorf("the subjects are %s", got)
	}
}

func TestEveryWayOfAnsweringDeliversTheToken(t *testing.T) {
	for name, answer := range map[string]gin.HandlerFunc{
		"Status":          func(c *gin.Context) { c.Status(202) },
		"AbortWithStatus": func(c *gin.Context) { c.AbortWithStatus(409) },
		"JSON":            func(c *gin.Context) { c.JSON(200, 1) },
		"WriteString":     func(c *gin.Context) { _, _ = c.Writer.WriteString("x") },
		"Flush":           func(c *gin.Context) { c.Writer.Flush() },
		"Redirect":        func(c *gin.Context) { c.Redirect(302, "/") },
		"SSEvent":         func(c *gin.Context) { c.SSEvent("e", "x") },
	} {
		a := at.NewAuth(t)
		router, _ := protected(a.Authenticator, ginauth.Config{})
		router.GET("/", func(c *gin.Context) {
			c.Status(200) // Gin sends nothing yet
			c.Header("Cache-Control", "public")
		}, answer)
		h := at.Record(router, at.Request("GET", "/", a.DueToken())).Result().Header
		if h.Get("Authorization") == "" || h.Get("Cache-Control") != "no-store" {
			t.Errorf("%s: no token, or Cache-Control %q", name, h["Cache-Control"])
		}
	}
}

func TestASilentOnErrorStillRefuses(t *testing.T) {
	router, _ := protected(at.NewAuth(t).Authenticator, ginauth.Config{OnError: func(c *gin.Context, err error) { _ = c.Error(err) }})
	router.GET("/", func(*gin.Context) { t.Error("the handler ran") })
	if w := at.Record(router, at.Request("GET", "/", "")); w.Code != 401 {
		t.Errorf("status %d", w.Code)
	}
}

func TestSkipLetsAPreflightReachLaterMiddleware(t *testing.T) {
	router, _ := protected(at.NewAuth(t).Authenticator, ginauth.Config{Skip: ginauth.IsPreflight})
	router.OPTIONS("/", func(c *gin.Context) { c.Status(202) })
	if w := at.Record(router, at.Request("OPTIONS", "/", "", "Origin", at.Origin, "Access-Control-Request-Method", "GET")); w.Code != 202 {
		t.Errorf("status %d", w.Code)
	}
}

func TestDevices(t *testing.T) {
	a := at.NewAuth(t)
	router, mw := protected(a.Authenticator, ginauth.Config{})
	router.GET("/sessions", func(c *gin.Context) { c.String(200, at.IDs(mw.Sessions(c))) })
	router.POST("/revoke", func(c *gin.Context) { _ = mw.RevokeSession(c, c.Query("id")) })
	srv := httptest.NewServer(router)
	defer srv.Close()
	at.Devices(t, a, srv.URL)
}

func TestContextStreamReturnsWhenTheSessionEnds(t *testing.T) {
	a := at.NewAuth(t)
	issued, patience := a.Issue("alice"), at.Patient(t)
	router, mw := protected(a.Authenticator, ginauth.Config{})
	router.GET("/", mw.Stream, func(c *gin.Context) {
		stopped := c.Stream(func(io.Writer) bool {
			c.SSEvent("tick", "")
			_ = a.Logout(patience, issued.Claims)
			time.Sleep(time.Millisecond)
			return patience.Err() == nil
		})
		if !stopped {
			t.Error("c.Stream outlived the session")
		}
	})
	if w := at.Record(router, at.Request("GET", "/", issued.Token)); !w.Flushed {
		t.Errorf("nothing was streamed: status %d", w.Code)
	}
}
