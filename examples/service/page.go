package main

import (
	"cmp"
	"context"
	"embed"
	"net/http"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/client/browser"
	"github.com/slideauth/slideauth/token"
)

// This file serves the demonstration page. A service of your own needs none of it
// but browser.Handler.

//go:embed page
var pageFiles embed.FS

func registerPage(mux *http.ServeMux, wire adapters.Wire, endSessionOnLogin bool) {
	mux.Handle("GET /slideauth.js", browser.Handler())
	mux.Handle("GET /page/{file}", http.FileServerFS(pageFiles))
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy",
			"default-src 'self'; img-src data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'")
		http.ServeFileFS(w, r, pageFiles, "page/index.html")
	})
	mux.HandleFunc("GET /page/options.json", func(w http.ResponseWriter, _ *http.Request) {
		reply(w, http.StatusOK, map[string]any{
			"transport":         cmp.Or(wire.Transport, adapters.TransportHeader),
			"endSessionOnLogin": endSessionOnLogin,
			"requestHeader":     cmp.Or(wire.RequestHeader, adapters.DefaultHeader),
			"responseHeader":    cmp.Or(wire.ResponseHeader, adapters.DefaultHeader),
		})
	})
}

// describeToken tells the page what it cannot read from an HttpOnly cookie: the
// token's age and generation, and whether this response replaces it.
func (s api) describeToken(w http.ResponseWriter, r *http.Request) {
	claims, _ := auth.FromContext(r.Context())
	own, _ := token.CustomAs[userClaims](claims) // another issuer's may not be a list
	now := s.auth.Now()
	reply(w, http.StatusOK, map[string]any{
		"sub":           claims.Subject,
		"sid":           claims.SessionID,
		"roles":         own.Roles,
		"generation":    claims.Generation,
		"age_ms":        now.Sub(cmp.Or(claims.IssuedAt, now)).Milliseconds(),
		"expires_in_ms": claims.ExpiresAt.Sub(now).Milliseconds(),
		"refreshed":     *r.Context().Value(refreshedKey{}).(*bool),
	})
}

type refreshedKey struct{}

// watchRefresh gives a request the flag that noteRefresh sets.
func watchRefresh(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), refreshedKey{}, new(bool))))
	})
}

// noteRefresh relies on an event having the context of the request that caused it.
func noteRefresh(ctx context.Context, e auth.Event) {
	if e.Kind != auth.EventRefreshed {
		return
	}
	if refreshed, ok := ctx.Value(refreshedKey{}).(*bool); ok {
		*refreshed = true
	}
}
