package fiberauth_test

import (
	"bufio"
	"net"
	"testing"

	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/recover"

	"github.com/slideauth/slideauth/adapters/fiberauth"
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
	var mw *fiberauth.Middleware
	call := func(c fiber.Ctx) conformance.AdapterCall {
		call := newCall(c)
		call.Login = func(l auth.Login) error { _, err := mw.Login(c, l); return err }
		call.Logout = func() error { return mw.Logout(c) }
		call.LogoutEverywhere = func() error { return mw.LogoutEverywhere(c) }
		call.Reissue = func(re auth.Reissue) error { _, err := mw.Reissue(c, re); return err }
		call.LogoutOthers = func() error { return mw.LogoutOthers(c) }
		call.CurrentToken = func() string { return mw.CurrentToken(c) }
		call.Error = func(err error) { _ = mw.Error(c, err) }
		return call
	}
	cfg := fiberauth.Config{Wire: s.Wire, Skip: func(c fiber.Ctx) bool { return s.Skip(c.Method(), c.Path()) }}
	cfg.Passive = func(c fiber.Ctx) bool { return s.Passive(c.Method(), c.Path()) }
	cfg.FindToken = func(c fiber.Ctx) (string, bool) { return s.FindToken(newCall(c).RequestHeader) }
	if s.OnError != nil {
		cfg.OnError = func(c fiber.Ctx, err error) error { s.OnError(call(c), err); return nil }
	}
	if mw, err = fiberauth.New(s.Auth, cfg); err != nil {
		return nil, err
	}
	outer, err := fiberauth.New(s.Outer, cfg)
	if err != nil {
		return nil, err
	}
	handler := func(c fiber.Ctx) error { return s.Handle(call(c)) }
	app := fiber.New(fiber.Config{ReadBufferSize: 16 << 10})
	app.Use(recover.New())
	app.All("/open", handler)
	app.All("/required", mw.Required, handler)
	app.All("/optional", mw.Optional, handler)
	app.All("/guard", mw.Guard(s.Rule), handler)
	app.All("/nested", outer.Required, mw.Optional, handler)
	app.All("/stream", mw.Stream, handler)
	app.All("/passive", mw.Passive, handler)
	app.All("/recent", mw.RecentLogin(s.MaxAge), handler)
	app.All("/required/passive", mw.Required, mw.Passive, handler)
	app.All("/passive/required", mw.Passive, mw.Required, handler)
	return listen(app, l), nil
}

func listen(app *fiber.App, l net.Listener) (stop func()) {
	app.Handler() // builds the routes
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = app.Server().Serve(l)
	}()
	return func() {
		_ = l.Close()
		<-done
	}
}

func newCall(c fiber.Ctx) conformance.AdapterCall {
	return conformance.AdapterCall{
		Context:       c.Context(),
		RequestHeader: func(name string) string { return c.Get(name) },
		SetHeader:     c.Set,
		AddHeader:     c.Response().Header.Add,
		Respond:       func(status int, body string) { _ = c.Status(status).SendString(body) },
		Stream: func(f func(func(string) error)) {
			_ = c.SendStreamWriter(func(w *bufio.Writer) {
				f(func(text string) error {
					_, _ = w.WriteString(text)
					return w.Flush()
				})
			})
		},
		Upgrade: func(f func(net.Conn)) error {
			c.Status(fiber.StatusSwitchingProtocols).RequestCtx().Hijack(f)
			return nil
		},
	}
}
