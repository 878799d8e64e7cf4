// Quickstart is the smallest service that embeds slideauth.
package main

import (
	"context"
	"fmt"
	"log"
	"net/http"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
	_ "github.com/slideauth/slideauth/config/all" // every backend
)

func main() {
	// The settings come from SLIDEAUTH_ variables; config.Load reads a file.
	rt, err := config.Open(context.Background(), config.Config{}, config.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer rt.Close()
	mw, err := httpauth.New(rt.Auth, httpauth.Config{Wire: rt.Wire})
	if err != nil {
		log.Fatal(err)
	}

	http.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("password") != "demo" { // your own check goes here
			http.Error(w, "wrong password", http.StatusUnauthorized)
		} else if _, err := mw.Login(w, r, auth.Login{Subject: r.FormValue("user")}); err != nil {
			mw.Error(w, r, err)
		}
	})
	http.Handle("GET /me", mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims, _ := auth.FromContext(r.Context())
		fmt.Fprintln(w, "hello,", claims.Subject)
	})))
	log.Fatal(http.ListenAndServe("localhost:8080", nil))
}
