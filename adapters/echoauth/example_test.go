package echoauth_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/labstack/echo/v5"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/echoauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func Example() {
	a := newAuthenticator()
	defer a.Close()

	mw, err := echoauth.New(a, echoauth.Config{})
	if err != nil {
		log.Fatal(err)
	}
	e := echo.New()
	e.POST("/login", func(c *echo.Context) error {
		// Check the user's password first.
		if _, err := mw.Login(c, auth.Login{Subject: "alice"}); err != nil {
			return mw.Error(c, err)
		}
		return c.NoContent(http.StatusNoContent)
	})
	e.GET("/me", func(c *echo.Context) error {
		claims, _ := auth.FromContext(c.Request().Context())
		return c.String(http.StatusOK, claims.Subject)
	}, mw.Required)
	e.GET("/admin", func(c *echo.Context) error {
		return c.String(http.StatusOK, "for admins")
	}, mw.Guard(adapters.Role("admin")))

	login := httptest.NewRecorder()
	e.ServeHTTP(login, httptest.NewRequest("POST", "/login", nil))
	for _, path := range []string{"/me", "/admin"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest("GET", path, nil)
		r.Header.Set("Authorization", "Bearer "+login.Header().Get("Authorization"))
		e.ServeHTTP(w, r)
		fmt.Println(w.Code, w.Body)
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
