package client_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/authtest"
	"github.com/slideauth/slideauth/client"
)

func TestThe401sAreToldApart(t *testing.T) {
	a := authtest.New(t, func(c *auth.Config) { c.MaxSessions = 1 })
	// With the service's own error body, which says nothing.
	mw := must(httpauth.New(a.Authenticator, httpauth.Config{OnError: func(w http.ResponseWriter, _ *http.Request, _ error) {
		w.WriteHeader(http.StatusUnauthorized)
	}}))
	server := httptest.NewServer(mw.RecentLogin(time.Minute)(http.NotFoundHandler()))
	defer server.Close()
	displaced, old := a.Issue("bob", nil).Token, a.Issue("dan", nil).Token
	a.Advance(time.Hour)
	a.Issue("bob", nil)

	for name, tt := range map[string]struct {
		token            string
		hearsDisplaced   bool
		want             []string
		recent, replaced bool
	}{
		"displaced":                  {token: displaced, hearsDisplaced: true, want: []string{"displaced"}},
		"displaced, with no handler": {token: displaced, want: []string{"unauthorized"}},
		"logged out":                 {token: a.Revoked("carol", nil), hearsDisplaced: true, want: []string{"unauthorized"}},
		"an old login":               {token: old, recent: true},
		"an old login that is due":   {token: a.Due("alice", nil), hearsDisplaced: true, recent: true, replaced: true},
	} {
		var heard []string
		cfg := client.HolderConfig{Token: tt.token, OnUnauthorized: func(context.Context) { heard = append(heard, "unauthorized") }}
		if tt.hearsDisplaced {
			cfg.OnDisplaced = func(context.Context) { heard = append(heard, "displaced") }
		}
		holder := must(client.NewHolder(cfg))
		resp := must(must(client.NewTransport(client.Config{Origin: server.URL, Holder: holder})).RoundTrip(get(server.URL))) //nolint:bodyclose // on the next line
		_ = resp.Body.Close()
		if recent, replaced := client.NeedsRecentLogin(resp), holder.Token() != tt.token; !slices.Equal(heard, tt.want) || recent != tt.recent || replaced != tt.replaced {
			t.Errorf("%s: heard %q; needs a recent login: %v; has a new token: %v", name, heard, recent, replaced)
		}
	}
}

func TestAReissueIsNotLostToARefresh(t *testing.T) {
	a, ctx := authtest.New(t), t.Context()
	old := a.Due("alice", map[string]string{"role": "user"})
	res := must(a.Authenticate(ctx, old))
	a.Advance(1500 * time.Millisecond)
	refreshed, stranger := res.Refreshed.Token, must(a.Authenticate(ctx, a.Due("alice", map[string]string{"role": "user"}))).Refreshed.Token
	promoted := must(a.Reissue(ctx, res.Claims, auth.Reissue{Claims: map[string]string{"role": "admin"}})).Token
	proved := must(a.Reissue(ctx, res.Claims, auth.Reissue{Reauthenticated: true})).Token
	later := must(a.Reissue(ctx, res.Refreshed.Claims, auth.Reissue{})).Token

	for name, tt := range map[string]struct{ first, second, want string }{
		"new claims come last":  {refreshed, promoted, promoted},
		"new claims come first": {promoted, refreshed, promoted},
		"a new proof":           {refreshed, proved, proved},
		"a later generation":    {later, promoted, later},
		"another session":       {stranger, promoted, stranger},
	} {
		h := must(client.NewHolder(client.HolderConfig{Token: old}))
		first, second := h.Ticket(), h.Ticket()
		if first.Adopt(ctx, tt.first) != nil || second.Adopt(ctx, tt.second) != nil || h.Token() != tt.want {
			t.Errorf("%s: the wrong token is held", name)
		}
		if h.Clear(ctx) != nil || second.Adopt(ctx, promoted) != nil || h.Token() != "" {
			t.Errorf("%s: a reissue undid a logout", name)
		}
	}
}
