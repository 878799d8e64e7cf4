// Package forwardauth answers a reverse proxy's question "may this request
// pass?", and so brings the refresh and logout to a service in any language that
// already issues JWTs. "slideauth serve" runs it; use this package to mount it in
// a Go program of your own.
//
// Only the proxy may reach the handler, since it believes the proxy's headers.
// examples/forwardauth has configurations for nginx and Caddy.
package forwardauth

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/adapters/internal/httprules"
	"github.com/slideauth/slideauth/adapters/internal/problem"
	"github.com/slideauth/slideauth/auth"
)

// Config describes the handler. The zero value is ready to use.
type Config struct {
	// Wire says how tokens travel between the client and the proxy.
	Wire adapters.Wire
	// Claims names the custom claims to pass on: "tenant_id" as X-Auth-Claim-Tenant-Id.
	Claims []string
}

// New returns a handler with these routes:
//
//	/verify           200 with X-Auth-Subject, X-Auth-Session, the claims and any successor, or the refusal
//	/verify/passive   the same, and never a successor
//	POST /logout      204
//	POST /logout-all  204
//	GET /healthz      200, or 503 while requests would fail
//
// The request to judge is described by X-Forwarded-Method, X-Forwarded-Host and
// X-Forwarded-Uri, and by the headers that it came with.
func New(a *auth.Authenticator, cfg Config) (http.Handler, error) {
	identity, err := newIdentity(cfg.Claims)
	if err != nil {
		return nil, fmt.Errorf("forwardauth: %w", err)
	}
	mw, err := httpauth.New(a, httpauth.Config{Wire: cfg.Wire, OnError: refuse})
	if err != nil {
		return nil, fmt.Errorf("forwardauth: %w", errors.Unwrap(err))
	}
	v := &verifier{mw: mw, identity: identity, needsURI: cfg.Wire.QueryParameter != "" || len(cfg.Wire.OriginExemptPaths) > 0}
	v.warnOfNoMethod = sync.OnceFunc(func() {
		if cfg.Wire.Transport.UsesCookie() || cfg.Wire.QueryParameter != "" {
			a.Logger().Warn("slideauth: the proxy sends no X-Forwarded-Method, so a token counts only in the request header")
		}
	})

	mux := http.NewServeMux()
	mux.Handle("/verify", v.behind(mw.Required))
	mux.Handle("/verify/passive", v.behind(mw.Passive))
	for pattern, end := range map[string]func(http.ResponseWriter, *http.Request) error{
		"POST /logout": mw.Logout, "POST /logout-all": mw.LogoutEverywhere,
	} {
		mux.Handle(pattern, mw.Passive(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if err := end(w, r); err != nil {
				mw.Error(w, r, err)
				return
			}
			w.WriteHeader(http.StatusNoContent)
		})))
	}
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, r *http.Request) {
		if !a.Health().Ready {
			mw.Error(w, r, auth.ErrUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n") // the client has gone
	})
	return mux, nil
}

// refuse repeats the code in a header, because nginx drops a subrequest's body.
func refuse(w http.ResponseWriter, _ *http.Request, err error) {
	w.Header().Set("X-Auth-Error", adapters.Describe(err).Code)
	httprules.WriteAnswer(w, problem.For(err))
}

type verifier struct {
	mw             *httpauth.Middleware
	identity       *identity
	needsURI       bool
	warnOfNoMethod func()
}

func (v *verifier) behind(gate func(http.Handler) http.Handler) http.Handler {
	judge := gate(v.identity)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if v.identity.forgedIn(r.Header) {
			v.mw.Error(w, r, adapters.ErrForbidden)
			return
		}
		judge.ServeHTTP(w, v.original(r))
	})
}

// original returns the request that the proxy asks about.
func (v *verifier) original(sub *http.Request) *http.Request {
	r := *sub
	r.Method, r.URL = last(sub.Header["X-Forwarded-Method"]), &url.URL{Path: "/"}
	r.Host = cmp.Or(last(sub.Header["X-Forwarded-Host"]), sub.Host)
	if v.needsURI && r.Method != "" {
		if u, err := url.ParseRequestURI(last(sub.Header["X-Forwarded-Uri"])); err == nil {
			r.URL = u
		}
	}
	// A proxy drops Upgrade unless it is told not to, and passes this one on.
	upgrade := len(sub.Header["Sec-Websocket-Key"]) > 0
	if r.Method != "" && r.Method != http.MethodOptions && !upgrade {
		return &r
	}

	r.Header = sub.Header.Clone()
	// To a proxy, the 204 that answers a preflight would mean "let it pass".
	r.Header.Del("Access-Control-Request-Method")
	if upgrade {
		r.Header.Set("Upgrade", "websocket")
	}
	if r.Method == "" { // so assume the worst, which only the origin check minds
		v.warnOfNoMethod()
		r.Method = http.MethodPost
		r.Header.Set("Sec-Fetch-Site", "cross-site")
		r.Header.Del("Origin")
	}
	return &r
}

// last prefers a line that the proxy added to one that the client sent.
func last(lines []string) string {
	if len(lines) == 0 {
		return ""
	}
	return lines[len(lines)-1]
}
