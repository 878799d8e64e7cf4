// Package site is a small web site behind httpauth, for tests that put a proxy or
// a browser in front of it and must move its clock.
package site

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/client/browser"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

// The ages at which a token is due and expired.
const (
	Due = 3 * time.Hour
	TTL = 24 * time.Hour
)

// A Site has these routes, of which the first three need no token:
//
//	/              a blank page
//	/slideauth.js  the browser module
//	/login         logs ?user= in, with a claim of ?padding= bytes
//	/logout
//	/me            the subject, which with ?cache=1 a cache may keep
//	/enter         a redirect to /me
//	/socket        a WebSocket that sends the subject
//	/events        an event stream that sends the subject, and then waits
type Site struct {
	*auth.Authenticator
	URL string

	handler atomic.Pointer[http.ServeMux]
	elapsed atomic.Int64
	mu      sync.Mutex
	logged  []string
}

// Cookies returns the Wire for a cookie over plain HTTP.
func Cookies(domain string) adapters.Wire {
	return adapters.Wire{Transport: adapters.TransportCookie, Cookie: adapters.Cookie{Domain: domain, InsecureAllowHTTP: true}}
}

// Start serves a Site with a store until the test ends.
func Start(t *testing.T, wire adapters.Wire, tune ...func(*auth.Config)) *Site {
	s, start := &Site{}, time.Now()
	now := func() time.Time { return start.Add(time.Duration(s.elapsed.Load())) }
	store := memory.New(memory.Config{Now: now})
	cfg := auth.Config{
		Signer: testkit.Must(token.NewHMAC([]byte(rand.Text() + rand.Text()))), Store: store, Now: now, TTL: TTL,
		Logger: slog.New(slog.NewTextHandler((*logWriter)(s), nil)),
		// A busy machine must not pass for a failed backend.
		BackendTimeout: time.Minute, HookTimeout: time.Minute, Cooldown: 2 * time.Minute,
	}
	for _, f := range tune {
		f(&cfg)
	}
	s.Authenticator = testkit.Must(auth.New(t.Context(), cfg))
	s.Rewire(wire)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { s.handler.Load().ServeHTTP(w, r) }))
	t.Cleanup(func() {
		_ = s.Close()
		server.CloseClientConnections()
		server.Close()
		_ = store.Close()
	})
	s.URL = server.URL
	return s
}

// Advance moves the clock.
func (s *Site) Advance(d time.Duration) { s.elapsed.Add(int64(d)) }

// Issue logs a subject in with no request.
func (s *Site) Issue(subject string) auth.Issued {
	return testkit.Must(s.Login(context.Background(), auth.Login{Subject: subject}))
}

// Logged returns the log's lines that hold text.
func (s *Site) Logged(text string) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.logged), func(line string) bool { return !strings.Contains(line, text) })
}

type logWriter Site

func (w *logWriter) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.logged = append(w.logged, string(p))
	return len(p), nil
}

// Rewire changes how tokens travel, as a restart with new settings would.
func (s *Site) Rewire(wire adapters.Wire) {
	mw, mux := testkit.Must(httpauth.New(s.Authenticator, httpauth.Config{Wire: wire})), http.NewServeMux()
	protect := func(path string, h func(w http.ResponseWriter, r *http.Request, subject string)) {
		mux.Handle(path, mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			claims, _ := auth.FromContext(r.Context())
			h(w, r, claims.Subject)
		})))
	}
	mux.HandleFunc("/{$}", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html><title>site</title>") })
	mux.Handle("/slideauth.js", browser.Handler())
	mux.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) {
		padding, _ := strconv.Atoi(r.FormValue("padding"))
		if _, err := mw.Login(w, r, auth.Login{Subject: r.FormValue("user"), Claims: Padding(padding)}); err != nil {
			mw.Error(w, r, err)
			return
		}
		w.Header().Set("Cache-Control", "public, max-age=60") // a careless handler
	})
	protect("/logout", func(w http.ResponseWriter, r *http.Request, _ string) {
		if err := mw.Logout(w, r); err != nil {
			mw.Error(w, r, err)
		}
	})
	protect("/me", func(w http.ResponseWriter, r *http.Request, subject string) {
		if r.FormValue("cache") != "" {
			w.Header().Set("Cache-Control", "public, max-age=60")
			w.Header().Set("X-Accel-Expires", "60")
		}
		fmt.Fprint(w, subject)
	})
	protect("/enter", func(w http.ResponseWriter, r *http.Request, _ string) { http.Redirect(w, r, "/me", http.StatusFound) })
	protect("/socket", func(w http.ResponseWriter, r *http.Request, subject string) {
		// The origin is left to the middleware, which is what is tested.
		if conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true}); err == nil {
			_ = conn.Write(r.Context(), websocket.MessageText, []byte(subject))
			_, _, _ = conn.Read(r.Context()) // until either side closes
			_ = conn.CloseNow()
		}
	})
	protect("/events", func(w http.ResponseWriter, r *http.Request, subject string) {
		w.Header().Set("Content-Type", "text/event-stream")
		w.Header().Set("X-Accel-Buffering", "no")
		fmt.Fprintf(w, "data: %s\n\n", subject)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	s.handler.Store(mux)
}

// Padding returns claims that hold so many bytes.
func Padding(bytes int) map[string]string {
	return map[string]string{"padding": strings.Repeat("x", bytes)}
}
