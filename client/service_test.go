package client_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// A service has the default settings, and a clock that only advance moves.
type service struct {
	*httptest.Server
	auth    *auth.Authenticator
	elapsed atomic.Int64
}

func startService() *service {
	s, start := new(service), time.Now()
	s.auth = must(auth.New(context.Background(), auth.Config{
		Signer: must(token.NewHMAC([]byte(strings.Repeat("k", 32)))),
		Logger: slog.New(slog.DiscardHandler),
		Now:    func() time.Time { return start.Add(time.Duration(s.elapsed.Load())) },
	}))
	mw := must(httpauth.New(s.auth, httpauth.Config{}))
	mux := http.NewServeMux()
	mux.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) {
		must(mw.Login(w, r, auth.Login{Subject: "alice"}))
	})
	mux.Handle("/me", mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims, _ := auth.FromContext(r.Context())
		fmt.Fprintf(w, "%s, generation %d\n", claims.Subject, claims.Generation)
	})))
	s.Server = httptest.NewServer(mux)
	return s
}

func (s *service) advance(d time.Duration) { s.elapsed.Add(int64(d)) }

func (s *service) close() {
	s.Close()
	s.auth.Close()
}
