package migrating

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
)

func writeUser(w http.ResponseWriter, id any, token string) {
	fmt.Fprintf(w, `{"id":%v,"token":%q}`, id, token)
}

func articles(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "[]") }

func oldBodyService() http.Handler {
	respond := func(w http.ResponseWriter, id uint) {
		token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"id": id, "exp": time.Now().Add(24 * time.Hour).Unix()}).SignedString(secret)
		if err != nil {
			http.Error(w, "cannot sign", http.StatusInternalServerError)
			return
		}
		writeUser(w, id, token)
	}
	required := func(next func(http.ResponseWriter, *http.Request, uint)) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			raw, claims := strings.TrimPrefix(r.Header.Get("Authorization"), "Token "), jwt.MapClaims{}
			_, err := jwt.ParseWithClaims(raw, claims, func(*jwt.Token) (any, error) { return secret, nil }, jwt.WithValidMethods([]string{"HS256"}))
			if err != nil {
				http.Error(w, "unauthorized", http.StatusUnauthorized)
				return
			}
			next(w, r, uint(claims["id"].(float64)))
		}
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, _ *http.Request) { respond(w, userID) })
	mux.Handle("GET /user", required(func(w http.ResponseWriter, _ *http.Request, id uint) { respond(w, id) }))
	mux.Handle("GET /articles", required(func(w http.ResponseWriter, r *http.Request, _ uint) { articles(w, r) }))
	return mux
}

const ourBodySettings = `
request_schemes: [Token]
subject_claim: id
subject_type: number`

func ourBodyService(mw *httpauth.Middleware) http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		issued, err := mw.Login(w, r, auth.Login{Subject: strconv.Itoa(userID)})
		if err != nil {
			mw.Error(w, r, err)
			return
		}
		writeUser(w, userID, issued.Token)
	})
	mux.Handle("GET /user", mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims, _ := auth.FromContext(r.Context())
		writeUser(w, claims.Subject, mw.CurrentToken(r))
	})))
	mux.Handle("GET /articles", mw.Passive(http.HandlerFunc(articles)))
	return mux
}

func TestTokenInTheBody(t *testing.T) {
	f := startFleet(t, oldBodyService(), ourBodySettings, ourBodyService)
	f.eachWay(t, func(t *testing.T, login http.Handler) {
		// The client reads nothing but the body.
		var user struct {
			ID    int
			Token string
		}
		keep := func(w *httptest.ResponseRecorder) {
			if testkit.Check(t, json.Unmarshal(w.Body.Bytes(), &user)); user.ID != userID {
				t.Fatalf("the user is %d", user.ID)
			}
		}
		get := func(h http.Handler, path string) *httptest.ResponseRecorder {
			return send(t, h, http.StatusOK, "GET "+path, "Authorization", "Token "+user.Token)
		}
		keep(send(t, login, http.StatusOK, "POST /login"))
		first := user.Token
		f.makeDue()
		get(f.old, "/articles")
		get(f.ours, "/articles")
		if keep(get(f.ours, "/user")); user.Token == first {
			t.Error("the client still has its first token")
		}
		keep(get(f.old, "/user"))
		keep(get(f.ours, "/user"))
		send(t, f.ours, http.StatusUnauthorized, "GET /articles")
	})
}
