package demo

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/session"
)

// A fleet is the base URL of each instance.
type fleet []string

// A version is one way to run the service. In the zero value each instance has
// only its own lock, in memory.
type version struct {
	// locks and stores have an entry for each instance, or none.
	locks  []locker.Handle
	stores []session.Handle
	// lockless leaves out slideauth's middleware.
	lockless bool
}

func (r *run) startFleet(ctx context.Context, v version) (fleet, error) {
	var f fleet
	for i := range names {
		handler, err := r.handler(ctx, v, i)
		if err != nil {
			return nil, err
		}
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
		if err != nil {
			return nil, fmt.Errorf("start an instance: %w", err)
		}
		server := &http.Server{Handler: handler, ReadHeaderTimeout: limit}
		go func() { _ = server.Serve(listener) }() // a failure shows as failed requests
		r.closers = append(r.closers, server)
		f = append(f, "http://"+listener.Addr().String())
	}
	return f, nil
}

func (r *run) handler(ctx context.Context, v version, instance int) (http.Handler, error) {
	if v.lockless {
		return http.HandlerFunc(r.refreshAlways), nil
	}
	cfg := r.authConfig()
	if v.locks != nil {
		cfg.Locker, cfg.Store = v.locks[instance], v.stores[instance]
	}
	a, err := auth.New(ctx, cfg)
	if err != nil {
		return nil, err
	}
	r.closers = append(r.closers, a)
	m, err := httpauth.New(a, httpauth.Config{})
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, req *http.Request) {
		if _, err := m.Login(w, req, auth.Login{Subject: "alice"}); err != nil {
			m.Error(w, req, err)
		}
	})
	mux.Handle("GET /me", m.Required(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})))
	mux.Handle("POST /logout", m.Required(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		if err := m.Logout(w, req); err != nil {
			m.Error(w, req, err)
		}
	})))
	return mux, nil
}

// refreshAlways is sliding refresh with no lock: verify and, if the token is
// due, sign. An Authenticator over a lock that always yields would not show
// that, because it also lets only one of its own requests refresh a token.
func (r *run) refreshAlways(w http.ResponseWriter, req *http.Request) {
	now := r.now()
	c, err := r.signer.Verify(req.Context(), strings.TrimPrefix(req.Header.Get("Authorization"), "Bearer "), now)
	if err != nil {
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	if !policy.OlderThan(refreshAfter).Due(c, now) {
		return
	}
	c.Generation++
	c.IssuedAt, c.ExpiresAt = now, now.Add(ttl).Truncate(time.Second)
	next, err := r.signer.Sign(req.Context(), c)
	if err != nil {
		w.WriteHeader(http.StatusInternalServerError)
		return
	}
	w.Header().Set("Authorization", next)
}
