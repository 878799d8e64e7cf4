package ginauth_test

import (
	"net/http/httptest"
	"reflect"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/ginauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/internal/testkit"
)

// opaque is a middleware's writer that does not show the one beneath it.
type (
	opaque struct{ hidden }
	hidden = gin.ResponseWriter
)

func TestHandleContextDeliversTheToken(t *testing.T) {
	a, router := at.NewAuth(t), gin.New()
	mw := at.Must(ginauth.New(a.Authenticator, ginauth.Config{}))
	forward := func(c *gin.Context) {
		c.Request.URL.Path = "/" + c.Param("to")
		router.HandleContext(c)
		c.Abort()
	}
	router.GET("/plain/:to", mw.Required, forward)
	router.GET("/opaque/:to", func(c *gin.Context) { c.Writer = opaque{c.Writer} }, mw.Required, forward)
	answer := func(c *gin.Context) {
		c.Header("Cache-Control", "public")
		c.String(200, "%s", at.Subject(c))
	}
	router.GET("/required", mw.Required, answer)
	router.GET("/guard", mw.Guard(adapters.Role("admin")), answer)
	router.GET("/open", answer)

	for path, want := range map[string]string{
		"/plain/required": "root", "/plain/guard": "root", "/plain/open": "", "/opaque/required": "root", "/opaque/guard": "root",
	} {
		raw := a.Issue("root", "admin").Token
		a.Advance(at.Due)
		w := at.Record(router, at.Request("GET", path, raw))
		if h := w.Result().Header; w.Body.String() != want || len(h["Authorization"]) != 1 || h.Get("Cache-Control") != "no-store" {
			t.Errorf("%s: the subject %q, %d tokens and Cache-Control %q", path, w.Body, len(h["Authorization"]), h["Cache-Control"])
		}
	}
}

func TestAHandlerThatClearsItsKeysAffectsNoOtherRequest(t *testing.T) {
	a, router := at.NewAuth(t), gin.New()
	router.GET("/", at.Must(ginauth.New(a.Authenticator, ginauth.Config{})).Required, func(c *gin.Context) {
		c.String(200, "%s", at.Subject(c))
		for _, value := range c.Keys {
			if v := reflect.Indirect(reflect.ValueOf(value)); v.CanSet() {
				v.SetZero()
			}
		}
	})
	raw := a.Issue("alice").Token
	for i := range 3 {
		if w := at.Record(router, at.Request("GET", "/", raw)); w.Body.String() != "alice" {
			t.Fatalf("request %d got %d %q", i, w.Code, w.Body)
		}
	}
}

func TestAllocations(t *testing.T) {
	a := at.NewAuth(t)
	cost := func(middleware gin.HandlerFunc) float64 {
		router := gin.New()
		router.GET("/", middleware)
		w, r := httptest.NewRecorder(), at.Request("GET", "/", a.Issue("alice").Token)
		return testkit.Allocs(func() { router.ServeHTTP(w, r) })
	}
	keys := cost(func(c *gin.Context) { c.Set("key", a) })
	if got := cost(at.Must(ginauth.New(a.Authenticator, ginauth.Config{})).Required); got > keys+1 {
		t.Errorf("%v allocations, where Gin's keys take %v", got, keys)
	}
}
