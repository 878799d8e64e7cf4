package forwardauth_test

import (
	"context"
	"fmt"
	"log"
	"net/http/httptest"

	"github.com/slideauth/slideauth/adapters/forwardauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func Example() {
	signer, err := token.NewHMAC([]byte("load 32 random bytes from a secret store"))
	if err != nil {
		log.Fatal(err)
	}
	a, err := auth.New(context.Background(), auth.Config{Signer: signer})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	handler, err := forwardauth.New(a, forwardauth.Config{Claims: []string{"roles"}})
	if err != nil {
		log.Fatal(err)
	}

	issued, err := a.Login(context.Background(), auth.Login{Subject: "alice", Claims: map[string][]string{"roles": {"reader", "editor"}}})
	if err != nil {
		log.Fatal(err)
	}
	w, r := httptest.NewRecorder(), httptest.NewRequest("GET", "/verify", nil)
	r.Header.Set("Authorization", "Bearer "+issued.Token)
	handler.ServeHTTP(w, r)
	fmt.Println(w.Code, w.Header().Get("X-Auth-Subject"), w.Header().Get("X-Auth-Claim-Roles"))
	// Output: 200 alice reader,editor
}
