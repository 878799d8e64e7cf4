package httpauth_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

func Example() {
	a := newAuthenticator()
	defer a.Close()

	mw, err := httpauth.New(a, httpauth.Config{})
	if err != nil {
		log.Fatal(err)
	}
	me := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims, _ := auth.FromContext(r.Context())
		fmt.Fprint(w, claims.Subject)
	})
	mux := http.NewServeMux()
	mux.Handle("GET /me", mw.Required(me))
	mux.Handle("GET /admin", mw.Guard(adapters.Role("admin"))(me))
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		// Check the user's password first.
		if _, err := mw.Login(w, r, auth.Login{Subject: "alice"}); err != nil {
			mw.Error(w, r, err)
		}
	})

	login := httptest.NewRecorder()
	mux.ServeHTTP(login, httptest.NewRequest("POST", "/login", nil))
	for _, path := range []string{"/me", "/admin"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest("GET", path, nil)
		r.Header.Set("Authorization", "Bearer "+login.Header().Get("Authorization"))
		mux.ServeHTTP(w, r)
		fmt.Println(w.Code, w.Body)
	}
	// Output:
	// 200 alice
	// 403 {"code":"forbidden","message":"The token does not allow this."}
}

func Example_cookies() {
	a := newAuthenticator()
	defer a.Close()

	mw, err := httpauth.New(a, httpauth.Config{Wire: adapters.Wire{
		Transport:      adapters.TransportCookie,
		Cookie:         adapters.Cookie{Name: "__Host-session"},
		TrustedOrigins: []string{"https://app.example.com"},
	}})
	if err != nil {
		log.Fatal(err)
	}
	logout := mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := mw.Logout(w, r); err != nil {
			mw.Error(w, r, err)
		}
	}))

	login := httptest.NewRecorder()
	if _, err := mw.Login(login, httptest.NewRequest("POST", "/login", nil), auth.Login{Subject: "alice"}); err != nil {
		log.Fatal(err)
	}
	cookie, _, _ := strings.Cut(login.Header().Get("Set-Cookie"), ";")
	for _, origin := range []string{"https://evil.example", "https://app.example.com"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest("POST", "/logout", nil)
		r.Header.Set("Cookie", cookie)
		r.Header.Set("Origin", origin)
		logout.ServeHTTP(w, r)
		fmt.Println(w.Code, w.Header()["Set-Cookie"])
	}
	// Output:
	// 403 []
	// 200 [__Host-session=; Path=/; Max-Age=0; HttpOnly; Secure; SameSite=Lax]
}

func ExampleMiddleware_Stream() {
	a := newAuthenticator()
	defer a.Close()

	mw, err := httpauth.New(a, httpauth.Config{})
	if err != nil {
		log.Fatal(err)
	}
	news := make(chan string)

	events := mw.Stream(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		for {
			select {
			case item := <-news:
				fmt.Fprintf(w, "data: %s\n\n", item)
				_ = http.NewResponseController(w).Flush()
			case <-r.Context().Done():
				fmt.Println("the stream ended:", context.Cause(r.Context()))
				return
			}
		}
	}))

	go func() {
		news <- "hello"
		if err := a.RevokeSubject(context.Background(), "alice"); err != nil {
			log.Fatal(err)
		}
	}()
	events.ServeHTTP(httptest.NewRecorder(), asAlice(a, httptest.NewRequest("GET", "/events", nil)))
	// Output: the stream ended: session revoked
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
