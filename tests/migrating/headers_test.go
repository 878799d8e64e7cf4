package migrating

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
)

func events(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	fmt.Fprint(w, "data: hello\n\n")
}

func oldHeaderService() http.Handler {
	issue := func(w http.ResponseWriter, user string) {
		claims := jwt.RegisteredClaims{Subject: user, IssuedAt: jwt.NewNumericDate(time.Now()), ExpiresAt: jwt.NewNumericDate(time.Now().Add(24 * time.Hour))}
		token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(secret)
		if err != nil {
			http.Error(w, "cannot sign", http.StatusInternalServerError)
			return
		}
		w.Header().Set("X-App-Token", token)
	}
	required := func(next http.HandlerFunc) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			raw := cmp.Or(strings.TrimPrefix(r.Header.Get("X-App-Authorization"), "Bearer "), r.URL.Query().Get("jwt"))
			var claims jwt.RegisteredClaims
			_, err := jwt.ParseWithClaims(raw, &claims, func(*jwt.Token) (any, error) { return secret, nil }, jwt.WithValidMethods([]string{"HS256"}))
			if err != nil {
				http.Error(w, "unauthorized", http.StatusUnauthorized)
				return
			}
			issue(w, claims.Subject)
			next(w, r)
		}
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, _ *http.Request) { issue(w, "alice") })
	mux.Handle("GET /articles", required(articles))
	mux.Handle("GET /events", required(events))
	return mux
}

const ourHeaderSettings = `
request_header: X-App-Authorization
response_header: X-App-Token
query_parameter: jwt`

func ourHeaderService(mw *httpauth.Middleware) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		if _, err := mw.Login(w, r, auth.Login{Subject: "alice"}); err != nil {
			mw.Error(w, r, err)
		}
	})
	mux.Handle("GET /articles", mw.Required(http.HandlerFunc(articles)))
	mux.Handle("GET /events", mw.Required(http.HandlerFunc(events)))
	return mux
}

func TestOwnHeadersAndAQueryToken(t *testing.T) {
	f := startFleet(t, oldHeaderService(), ourHeaderSettings, ourHeaderService)
	f.eachWay(t, func(t *testing.T, login http.Handler) {
		token := send(t, login, http.StatusOK, "POST /login").Header().Get("X-App-Token")
		fetch := func(h http.Handler) {
			token = cmp.Or(send(t, h, http.StatusOK, "GET /articles", "X-App-Authorization", "Bearer "+token).Header().Get("X-App-Token"), token)
		}
		// An EventSource sees no header of the response.
		listen := func(h http.Handler) {
			send(t, h, http.StatusOK, "GET /events?jwt="+token, "Accept", "text/event-stream")
		}
		first := token
		f.makeDue()
		listen(f.old)
		listen(f.ours)
		if fetch(f.ours); token == first {
			t.Error("the client still has its first token")
		}
		listen(f.old)
		fetch(f.old)
		fetch(f.ours)
		send(t, f.ours, http.StatusUnauthorized, "GET /events")
	})
}
