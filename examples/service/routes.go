package main

import (
	"cmp"
	"encoding/json"
	"log/slog"
	"net"
	"net/http"
	"time"
	"unicode/utf8"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
)

const (
	maxUserBytes = 256
	maxFormBytes = 16 << 10
	password     = "demo"
)

var wrongPassword = adapters.Problem{Code: "wrong_password", Message: "The password is demo."}

type api struct {
	auth          *auth.Authenticator
	mw            *httpauth.Middleware
	recordDevices bool
}

func (s api) register(mux *http.ServeMux) {
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("ok\n")) })
	mux.HandleFunc("GET /readyz", s.ready)
	mux.HandleFunc("POST /login", s.login)
	mux.Handle("GET /me", s.mw.Required(http.HandlerFunc(me)))
	mux.Handle("GET /token", watchRefresh(s.mw.Required(http.HandlerFunc(s.describeToken))))
	mux.Handle("GET /sessions", s.mw.Required(http.HandlerFunc(s.sessions)))
	mux.Handle("POST /logout", s.action(s.mw.Logout))
	mux.Handle("POST /logout-all", s.action(s.mw.LogoutEverywhere))
	mux.Handle("DELETE /sessions/{id}", s.action(func(w http.ResponseWriter, r *http.Request) error {
		return s.mw.RevokeSession(w, r, r.PathValue("id"))
	}))
}

func (s api) ready(w http.ResponseWriter, _ *http.Request) {
	health := s.auth.Health()
	status := http.StatusOK
	if !health.Ready {
		status = http.StatusServiceUnavailable
	}
	reply(w, status, map[string]any{"ready": health.Ready, "down": append([]auth.Backend{}, health.Down...)})
}

func (s api) login(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	user := r.PostFormValue("user")
	if user == "" || len(user) > maxUserBytes || !utf8.ValidString(user) {
		reply(w, http.StatusBadRequest, adapters.Problem{Code: "bad_user", Message: "Send a form whose field user has 1 to 256 bytes of UTF-8."})
		return
	}
	// A real service checks its own users here.
	if r.PostFormValue("password") != password {
		w.Header().Set("WWW-Authenticate", "Bearer")
		reply(w, http.StatusUnauthorized, wrongPassword)
		return
	}
	login := auth.Login{Subject: user, Label: cmp.Or(r.PostFormValue("device"), r.UserAgent())}
	if s.recordDevices {
		login.Address, _, _ = net.SplitHostPort(r.RemoteAddr) // behind a proxy, ask the proxy
		login.UserAgent = r.UserAgent()
	}
	if r.PostFormValue("remember") == "no" {
		login.MaxLifetime, login.EndWithBrowser = 12*time.Hour, true
	}
	issued, err := s.mw.Login(w, r, login)
	if err != nil {
		s.fail(w, r, err)
		return
	}
	reply(w, http.StatusOK, identity{issued.Claims.Subject, issued.Claims.SessionID})
}

type identity struct {
	Subject   string `json:"sub"`
	SessionID string `json:"sid"`
}

func me(w http.ResponseWriter, r *http.Request) {
	claims, _ := auth.FromContext(r.Context())
	reply(w, http.StatusOK, identity{claims.Subject, claims.SessionID})
}

func (s api) sessions(w http.ResponseWriter, r *http.Request) {
	sessions, err := s.mw.Sessions(r)
	if err != nil {
		s.fail(w, r, err)
		return
	}
	type device struct {
		ID          string    `json:"id"`
		Label       string    `json:"label"`
		Address     string    `json:"address,omitempty"`
		UserAgent   string    `json:"user_agent,omitempty"`
		Start       time.Time `json:"start"`
		LastRefresh time.Time `json:"last_refresh"`
		Current     bool      `json:"current"`
	}
	claims, _ := auth.FromContext(r.Context())
	devices := make([]device, len(sessions))
	for i, d := range sessions {
		devices[i] = device{d.ID, d.Label, d.Address, d.UserAgent, d.Start, d.LastRefresh, d.ID == claims.SessionID}
	}
	reply(w, http.StatusOK, devices)
}

// action protects a call that has nothing to say unless it fails.
func (s api) action(do func(http.ResponseWriter, *http.Request) error) http.Handler {
	return s.mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := do(w, r); err != nil {
			s.fail(w, r, err)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}))
}

// fail gives the client a fixed message, and the log the cause.
func (s api) fail(w http.ResponseWriter, r *http.Request, err error) {
	if problem := adapters.Describe(err); problem.Status >= 500 && problem.Code != adapters.CodeNoStore {
		slog.ErrorContext(r.Context(), "request failed", "route", r.Pattern, "error", err)
	}
	s.mw.Error(w, r, err)
}

func reply(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}
