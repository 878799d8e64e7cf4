package ginauth_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/gin-gonic/gin"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/ginauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func Example() {
	a := newAuthenticator()
	defer a.Close()

	mw, err := ginauth.New(a, ginauth.Config{})
	if err != nil {
		log.Fatal(err)
	}
	router := gin.New()
	router.POST("/login", func(c *gin.Context) {
		// Check the user's password first.
		if _, err := mw.Login(c, auth.Login{Subject: "alice"}); err != nil {
			mw.Error(c, err)
		}
	})
	api := router.Group("/", mw.Required)
	api.GET("/me", func(c *gin.Context) {
		claims, _ := auth.FromContext(c)
		c.String(http.StatusOK, "%s", claims.Subject)
	})
	api.GET("/admin", mw.Guard(adapters.Role("admin")), func(c *gin.Context) {
		c.String(http.StatusOK, "for admins")
	})

	login := httptest.NewRecorder()
	router.ServeHTTP(login, httptest.NewRequest("POST", "/login", nil))
	for _, path := range []string{"/me", "/admin"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest("GET", path, nil)
		r.Header.Set("Authorization", "Bearer "+login.Header().Get("Authorization"))
		router.ServeHTTP(w, r)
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
