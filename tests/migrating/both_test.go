package migrating

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
)

func files(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "a file") }

func oldBothService() http.Handler {
	type claims struct {
		User struct {
			ID uint `json:"id"`
		} `json:"user"`
		jwt.RegisteredClaims
	}
	issue := func(w http.ResponseWriter, id uint) {
		c := claims{RegisteredClaims: jwt.RegisteredClaims{ExpiresAt: jwt.NewNumericDate(time.Now().Add(24 * time.Hour))}}
		c.User.ID = id
		token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, c).SignedString(secret)
		if err != nil {
			http.Error(w, "cannot sign", http.StatusInternalServerError)
			return
		}
		http.SetCookie(w, &http.Cookie{Name: "auth", Value: token, Path: "/", HttpOnly: true, Secure: true, SameSite: http.SameSiteLaxMode})
		fmt.Fprint(w, token)
	}
	required := func(next func(http.ResponseWriter, *http.Request, uint)) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			raw := r.Header.Get("X-Auth")
			if cookie, err := r.Cookie("auth"); raw == "" && err == nil && r.Method == http.MethodGet {
				raw = cookie.Value
			}
			var c claims
			_, err := jwt.ParseWithClaims(raw, &c, func(*jwt.Token) (any, error) { return secret, nil }, jwt.WithValidMethods([]string{"HS256"}))
			if err != nil || c.User.ID == 0 {
				http.Error(w, "unauthorized", http.StatusUnauthorized)
				return
			}
			next(w, r, c.User.ID)
		}
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, _ *http.Request) { issue(w, userID) })
	mux.Handle("POST /renew", required(func(w http.ResponseWriter, _ *http.Request, id uint) { issue(w, id) }))
	mux.Handle("/files/", required(func(w http.ResponseWriter, r *http.Request, _ uint) { files(w, r) }))
	return mux
}

const ourBothSettings = `
transport: both
request_header: X-Auth
cookie_name: auth
subject_claim: /user/id
subject_type: number`

func ourBothService(mw *httpauth.Middleware) http.Handler {
	respond := func(w http.ResponseWriter, r *http.Request, issued auth.Issued, err error) {
		if err != nil {
			mw.Error(w, r, err)
			return
		}
		fmt.Fprint(w, issued.Token)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		issued, err := mw.Login(w, r, auth.Login{Subject: strconv.Itoa(userID)})
		respond(w, r, issued, err)
	})
	mux.Handle("POST /renew", mw.Passive(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		issued, err := mw.Reissue(w, r, auth.Reissue{})
		respond(w, r, issued, err)
	})))
	mux.Handle("/files/", mw.Passive(http.HandlerFunc(files)))
	return mux
}

func TestHeaderAndCookieWithARenewRoute(t *testing.T) {
	f := startFleet(t, oldBothService(), ourBothSettings, ourBothService)
	f.eachWay(t, func(t *testing.T, login http.Handler) {
		// The script keeps the body, and the browser the cookie.
		var token, cookie string
		keep := func(w *httptest.ResponseRecorder) {
			token, cookie = w.Body.String(), testkit.Must(http.ParseSetCookie(w.Header().Get("Set-Cookie"))).Value
			if cookie != token {
				t.Fatal("the cookie and the body differ")
			}
		}
		script := func(h http.Handler, route string) *httptest.ResponseRecorder {
			return send(t, h, http.StatusOK, route, "X-Auth", token, "Cookie", "auth="+cookie, "Sec-Fetch-Site", "same-origin")
		}
		use := func() {
			for _, h := range []http.Handler{f.old, f.ours} {
				script(h, "PUT /files/a")
				send(t, h, http.StatusOK, "GET /files/a", "Cookie", "auth="+cookie)
			}
		}
		keep(send(t, login, http.StatusOK, "POST /login"))
		first := token
		f.makeDue()
		use()
		if keep(script(f.ours, "POST /renew")); token == first {
			t.Error("the client still has its first token")
		}
		use()
		keep(script(f.old, "POST /renew"))
		use()
		send(t, f.ours, http.StatusForbidden, "PUT /files/a", "Cookie", "auth="+cookie, "Sec-Fetch-Site", "cross-site")
	})
}
