package main

import (
	"net/http"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
)

// registerControl adds the routes that docs/sessions.md explains.
func (s api) registerControl(mux *http.ServeMux) {
	mw, whoami := s.mw, http.HandlerFunc(me)
	mux.Handle("GET /admin", mw.Guard(adapters.Role("admin"))(whoami))
	mux.Handle("GET /poll", mw.Passive(whoami))
	mux.Handle("GET /sensitive", mw.RecentLogin(5*time.Minute)(whoami))
	mux.Handle("POST /logout-others", s.action(mw.LogoutOthers))
	mux.Handle("POST /reload-claims", s.action(s.reloadClaims))
	// Passive, since these sign a successor themselves.
	mux.Handle("POST /renew", mw.Passive(http.HandlerFunc(s.renew)))
	mux.Handle("POST /reauth", mw.Passive(http.HandlerFunc(s.reauthenticate)))
}

func (s api) reloadClaims(_ http.ResponseWriter, r *http.Request) error {
	claims, _ := auth.FromContext(r.Context())
	return s.auth.ReloadClaims(r.Context(), claims.Subject)
}

func (s api) renew(w http.ResponseWriter, r *http.Request) {
	if _, err := s.mw.Reissue(w, r, auth.Reissue{}); err != nil {
		s.fail(w, r, err)
		return
	}
	me(w, r)
}

func (s api) reauthenticate(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	if r.PostFormValue("password") != password {
		// With this challenge a client asks again. A plain 401 would log it out.
		w.Header().Set("WWW-Authenticate", `Bearer error="insufficient_user_authentication"`)
		reply(w, http.StatusUnauthorized, wrongPassword)
		return
	}
	if _, err := s.mw.Reissue(w, r, auth.Reissue{Reauthenticated: true}); err != nil {
		s.fail(w, r, err)
		return
	}
	me(w, r)
}
