package fiberauth_test

import (
	"context"
	"fmt"
	"log"

	"github.com/gofiber/fiber/v3"
	"github.com/valyala/fasthttp"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/fiberauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func Example() {
	a := newAuthenticator()
	defer a.Close()

	mw, err := fiberauth.New(a, fiberauth.Config{})
	if err != nil {
		log.Fatal(err)
	}
	app := fiber.New()
	app.Post("/login", func(c fiber.Ctx) error {
		// Check the user's password first.
		if _, err := mw.Login(c, auth.Login{Subject: "alice"}); err != nil {
			return mw.Error(c, err)
		}
		return c.SendStatus(fiber.StatusNoContent)
	})
	app.Get("/me", mw.Required, func(c fiber.Ctx) error {
		claims, _ := auth.FromContext(c)
		return c.SendString(claims.Subject)
	})
	app.Get("/admin", mw.Guard(adapters.Role("admin")), func(c fiber.Ctx) error {
		return c.SendString("for admins")
	})

	send := func(method, path string, token []byte) *fasthttp.Response {
		var call fasthttp.RequestCtx
		call.Request.Header.SetMethod(method)
		call.Request.SetRequestURI(path)
		call.Request.Header.SetBytesV("Authorization", token)
		app.Handler()(&call)
		return &call.Response
	}
	login := send("POST", "/login", nil)
	for _, path := range []string{"/me", "/admin"} {
		resp := send("GET", path, login.Header.Peek("Authorization"))
		fmt.Println(resp.StatusCode(), string(resp.Body()))
	}
	// Output:
	// 200 alice
	// 403 {"code":"forbidden","message":"The token does not allow this."}
}

func newAuthenticator() *auth.Authenticator {
	signer, err := token.NewHMAC([]byte("load 32 random bytes from a secret store"))
	if err != nil {
		log.Fatal(err)
	}
	a, err := auth.New(context.Background(), auth.Config{Signer: signer})
	if err != nil {
		log.Fatal(err)
	}
	return a
}
