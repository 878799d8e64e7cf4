package proxy

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/adaptor"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/fiberauth"
	"github.com/slideauth/slideauth/adapters/ginauth"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/tests/internal/site"
)

func TestAnInnerAuthenticatorHidesTheOuterClaims(t *testing.T) {
	s, other := site.Start(t, adapters.Wire{}), site.Start(t, adapters.Wire{})
	outer := testkit.Must(httpauth.New(s.Authenticator, httpauth.Config{}))
	inner := testkit.Must(httpauth.New(other.Authenticator, httpauth.Config{}))
	v := newVisitor(t, documented(t, serve(t, outer.Required(inner.Optional(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims, _ := auth.FromContext(r.Context())
		fmt.Fprint(w, claims.Subject)
	}))))))
	v.token = s.Issue("ana").Token
	v.wantUser("")
}

func TestGinForwardsToASecondProtectedRoute(t *testing.T) {
	s := site.Start(t, adapters.Wire{})
	gin.SetMode(gin.ReleaseMode)
	router := gin.New()
	router.Use(testkit.Must(ginauth.New(s.Authenticator, ginauth.Config{})).Required)
	router.GET("/me", func(c *gin.Context) { c.String(http.StatusOK, "me") })
	router.GET("/old", func(c *gin.Context) {
		c.Request.URL.Path = "/me"
		router.HandleContext(c)
		c.Abort()
	})
	v := newVisitor(t, documented(t, serve(t, router)))
	v.token = s.Issue("ana").Token
	s.Advance(site.Due)
	if got := v.do("GET", "/old"); got != (answer{200, "me", true}) {
		t.Errorf("a due token gets %+v", got)
	}
}

func TestAFiberStreamUnderTheAdaptorEnds(t *testing.T) {
	s, app := site.Start(t, adapters.Wire{}), fiber.New()
	app.Get("/events", testkit.Must(fiberauth.New(s.Authenticator, fiberauth.Config{})).Required, func(c fiber.Ctx) error {
		c.Set("Content-Type", "text/event-stream")
		c.Set("X-Accel-Buffering", "no")
		return c.SendStreamWriter(func(w *bufio.Writer) {
			_, _ = w.WriteString("data: hello\n\n")
			_ = w.Flush()
			<-t.Context().Done()
		})
	})
	v, issued := newVisitor(t, documented(t, serve(t, adaptor.FiberApp(app)))), s.Issue("ana")
	v.token = issued.Token
	resp := v.open("GET", "/events", "Accept", "*/*")
	defer resp.Body.Close()
	if line, err := bufio.NewReader(resp.Body).ReadString('\n'); line != "data: hello\n" {
		t.Fatalf("read %q: %v", line, err)
	}
	testkit.Check(t, s.Logout(t.Context(), issued.Claims))
	if _, err := io.ReadAll(resp.Body); err != nil {
		t.Errorf("the stream did not end with its session: %v", err)
	}
}
