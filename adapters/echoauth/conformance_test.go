package echoauth_test

import (
	"net"
	"testing"

	"github.com/labstack/echo/v5"
	"github.com/labstack/echo/v5/middleware"

	"github.com/slideauth/slideauth/adapters/echoauth"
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
	var mw *echoauth.Middleware
	call := func(c *echo.Context) conformance.AdapterCall {
		call := conformance.NewAdapterCall(c.Response(), c.Request())
		call.Login = func(l auth.Login) error { _, err := mw.Login(c, l); return err }
		call.Logout = func() error { return mw.Logout(c) }
		call.LogoutEverywhere = func() error { return mw.LogoutEverywhere(c) }
		call.Reissue = func(re auth.Reissue) error { _, err := mw.Reissue(c, re); return err }
		call.LogoutOthers = func() error { return mw.LogoutOthers(c) }
		call.CurrentToken = func() string { return mw.CurrentToken(c) }
		call.Error = func(err error) { _ = mw.Error(c, err) }
		return call
	}
	cfg := echoauth.Config{Wire: s.Wire, Skip: func(c *echo.Context) bool { return s.Skip(c.Request().Method, c.Path()) }}
	cfg.Passive = func(c *echo.Context) bool { return s.Passive(c.Request().Method, c.Path()) }
	cfg.FindToken = func(c *echo.Context) (string, bool) { return s.FindToken(c.Request().Header.Get) }
	if s.OnError != nil {
		cfg.OnError = func(c *echo.Context, err error) error { s.OnError(call(c), err); return nil }
	}
	if mw, err = echoauth.New(s.Auth, cfg); err != nil {
		return nil, err
	}
	outer, err := echoauth.New(s.Outer, cfg)
	if err != nil {
		return nil, err
	}
	handler := func(c *echo.Context) error { return s.Handle(call(c)) }
	e := echo.New()
	e.Use(middleware.Recover())
	e.Any("/open", handler)
	e.Any("/required", handler, mw.Required)
	e.Any("/optional", handler, mw.Optional)
	e.Any("/guard", handler, mw.Guard(s.Rule))
	e.Any("/nested", handler, outer.Required, mw.Optional)
	e.Any("/stream", handler, mw.Stream)
	e.Any("/passive", handler, mw.Passive)
	e.Any("/recent", handler, mw.RecentLogin(s.MaxAge))
	e.Any("/required/passive", handler, mw.Required, mw.Passive)
	e.Any("/passive/required", handler, mw.Passive, mw.Required)
	return adaptertest.Serve(l, e), nil
}
