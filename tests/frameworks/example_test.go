package frameworks

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"connectrpc.com/connect"
	"github.com/go-chi/chi/v5"
	"github.com/rs/cors"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

func Example_chi() {
	a := newAuthenticator()
	defer a.Close()

	mw, err := httpauth.New(a, httpauth.Config{})
	if err != nil {
		log.Fatal(err)
	}
	router := chi.NewRouter()
	router.Use(mw.Required)
	router.Get("/me", me)
	router.With(mw.Guard(adapters.Role("admin"))).Get("/admin", me)

	for _, path := range []string{"/me", "/admin"} {
		w := httptest.NewRecorder()
		router.ServeHTTP(w, asAlice(a, httptest.NewRequest("GET", path, nil)))
		fmt.Println(w.Code, w.Body)
	}
	// Output:
	// 200 alice
	// 403 {"code":"forbidden","message":"The token does not allow this."}
}

func Example_connect() {
	a := newAuthenticator()
	defer a.Close()

	mw, err := httpauth.New(a, httpauth.Config{})
	if err != nil {
		log.Fatal(err)
	}
	// Generated code returns such a pair.
	path, handler := "/shop.Accounts/", connect.NewUnaryHandlerSimple("/shop.Accounts/Me",
		func(ctx context.Context, _ *wrapperspb.StringValue) (*wrapperspb.StringValue, error) {
			claims, _ := auth.FromContext(ctx)
			return wrapperspb.String(claims.Subject), nil
		})

	mux := http.NewServeMux()
	mux.Handle(path, mw.Stream(handler))

	w, r := httptest.NewRecorder(), httptest.NewRequest("POST", "/shop.Accounts/Me", strings.NewReader(`""`))
	r.Header.Set("Content-Type", "application/json")
	mux.ServeHTTP(w, asAlice(a, r))
	fmt.Println(w.Code, w.Body)
	// Output: 200 "alice"
}

func Example_cors() {
	a := newAuthenticator()
	defer a.Close()

	mw, err := httpauth.New(a, httpauth.Config{})
	if err != nil {
		log.Fatal(err)
	}
	api := http.HandlerFunc(me)

	handler := cors.New(cors.Options{
		AllowedOrigins: []string{"https://app.example.com"},
		AllowedHeaders: []string{"Authorization", "Content-Type"},
	}).Handler(mw.Required(api))

	w, r := httptest.NewRecorder(), httptest.NewRequest("OPTIONS", "/me", nil)
	r.Header.Set("Origin", "https://app.example.com")
	r.Header.Set("Access-Control-Request-Method", "GET")
	r.Header.Set("Access-Control-Request-Headers", "authorization")
	handler.ServeHTTP(w, r)
	fmt.Println(w.Code, w.Header().Get("Access-Control-Allow-Origin"))
	// Output: 204 https://app.example.com
}

func me(w http.ResponseWriter, r *http.Request) {
	claims, _ := auth.FromContext(r.Context())
	_, _ = io.WriteString(w, claims.Subject)
}

func asAlice(a *auth.Authenticator, r *http.Request) *http.Request {
	issued, err := a.Login(r.Context(), auth.Login{Subject: "alice"})
	if err != nil {
		log.Fatal(err)
	}
	r.Header.Set("Authorization", "Bearer "+issued.Token)
	return r
}

func newAuthenticator() *auth.Authenticator {
	signer, err := token.NewHMAC([]byte("load 32 random bytes from a secret store"))
	if err != nil {
		log.Fatal(err)
	}
	a, err := auth.New(context.Background(), auth.Config{Signer: signer, Store: memory.New(memory.Config{})})
	if err != nil {
		log.Fatal(err)
	}
	return a
}
