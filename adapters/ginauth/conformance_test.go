package ginauth_test

import (
	"io"
	"net"
	"net/http"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/slideauth/slideauth/adapters/ginauth"
	"github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance"
)

func TestConformance(t *testing.T) {
	t.Parallel()
	conformance.Adapter(t, serve)
}

func TestConformanceOfExtras(t *testing.T) {
	t.Parallel()
	conformance.AdapterExtras(t, serve)
}

func serve(l net.Listener, s conformance.AdapterSetup) (stop func(), err error) {
	var mw *ginauth.Middleware
	call := func(c *gin.Context) conformance.AdapterCall {
		call := conformance.NewAdapterCall(c.Writer, c.Request)
		call.SetHeader = c.Header
		call.Respond = func(status int, body string) { c.String(status, "%s", body) }
		call.Login = func(l auth.Login) error { _, err := mw.Login(c, l); return err }
		call.Logout = func() error { return mw.Logout(c) }
		call.LogoutEverywhere = func() error { return mw.LogoutEverywhere(c) }
		call.Reissue = func(re auth.Reissue) error { _, err := mw.Reissue(c, re); return err }
		call.LogoutOthers = func() error { return mw.LogoutOthers(c) }
		call.CurrentToken = func() string { return mw.CurrentToken(c) }
		call.Error = func(err error) { mw.Error(c, err) }
		return call
	}
	cfg := ginauth.Config{Wire: s.Wire, Skip: func(c *gin.Context) bool { return s.Skip(c.Request.Method, c.FullPath()) }}
	cfg.Passive = func(c *gin.Context) bool { return s.Passive(c.Request.Method, c.FullPath()) }
	cfg.FindToken = func(c *gin.Context) (string, bool) { return s.FindToken(c.GetHeader) }
	if s.OnError != nil {
		cfg.OnError = func(c *gin.Context, err error) { s.OnError(call(c), err) }
	}
	if mw, err = ginauth.New(s.Auth, cfg); err != nil {
		return nil, err
	}
	outer, err := ginauth.New(s.Outer, cfg)
	if err != nil {
		return nil, err
	}
	handler := func(c *gin.Context) {
		if err := s.Handle(call(c)); err != nil {
			_ = c.AbortWithError(http.StatusInternalServerError, err)
		}
	}
	router := gin.New()
	router.Use(gin.RecoveryWithWriter(io.Discard))
	router.Any("/open", handler)
	router.Any("/required", mw.Required, handler)
	router.Any("/optional", mw.Optional, handler)
	router.Any("/guard", mw.Guard(s.Rule), handler)
	router.Any("/nested", outer.Required, mw.Optional, handler)
	router.Any("/stream", mw.Stream, handler)
	router.Any("/passive", mw.Passive, handler)
	router.Any("/recent", mw.RecentLogin(s.MaxAge), handler)
	router.Any("/required/passive", mw.Required, mw.Passive, handler)
	router.Any("/passive/required", mw.Passive, mw.Required, handler)
	return adaptertest.Serve(l, router), nil
}
