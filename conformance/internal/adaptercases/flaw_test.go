package adaptercases

import (
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/selftest"
	"github.com/slideauth/slideauth/conformance/internal/suite"
)

type middleware = func(http.Handler) http.Handler

// A flaw breaks httpauth in one way.
type flaw struct {
	setup   func(*Setup)
	outside func(w http.ResponseWriter, r *http.Request, next http.Handler)
	// sent edits the headers as they go out.
	sent func(h http.Header, r *http.Request)
	call func(c *Call, s Setup)
	// gate replaces required authentication.
	gate func(s Setup, m *httpauth.Middleware, next http.Handler) http.HandlerFunc
}

func (f flaw) serve(l net.Listener, s Setup) (func(), error) {
	if f.setup != nil {
		f.setup(&s)
	}
	cfg := httpauth.Config{
		Wire:      s.Wire,
		Passive:   func(r *http.Request) bool { return s.Passive(r.Method, r.URL.Path) },
		FindToken: func(r *http.Request) (string, bool) { return s.FindToken(r.Header.Get) },
	}
	if s.Skip != nil {
		cfg.Skip = func(r *http.Request) bool { return s.Skip(r.Method, r.URL.Path) }
	}
	if s.OnError != nil {
		cfg.OnError = func(w http.ResponseWriter, r *http.Request, err error) { s.OnError(NewCall(w, r), err) }
	}
	m, err := httpauth.New(s.Auth, cfg)
	if err != nil {
		return nil, err
	}
	outer, err := httpauth.New(s.Outer, httpauth.Config{Wire: s.Wire})
	if err != nil {
		return nil, err
	}
	handler := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		c := NewCall(w, r)
		c.Login = func(l auth.Login) error { _, err := m.Login(w, r, l); return err }
		c.Logout = func() error { return m.Logout(w, r) }
		c.LogoutEverywhere = func() error { return m.LogoutEverywhere(w, r) }
		c.Reissue = func(re auth.Reissue) error { _, err := m.Reissue(w, r, re); return err }
		c.LogoutOthers = func() error { return m.LogoutOthers(w, r) }
		c.CurrentToken = func() string { return m.CurrentToken(r) }
		c.Error = func(err error) { m.Error(w, r, err) }
		if f.call != nil {
			f.call(&c, s)
		}
		if s.Handle(c) != nil {
			w.WriteHeader(http.StatusInternalServerError)
		}
	})
	required := m.Required
	if f.gate != nil {
		required = func(next http.Handler) http.Handler { return f.gate(s, m, next) }
	}
	mux := http.NewServeMux()
	mux.Handle("/open", handler)
	mux.Handle("/nested", outer.Required(m.Optional(handler)))
	mux.Handle("/passive", m.Passive(handler))
	mux.Handle("/recent", m.RecentLogin(s.MaxAge)(handler))
	mux.Handle("/required/passive", m.Required(m.Passive(handler)))
	mux.Handle("/passive/required", m.Passive(m.Required(handler)))
	for path, gate := range map[string]middleware{"/required": required, "/optional": m.Optional, "/guard": m.Guard(s.Rule), "/stream": m.Stream} {
		mux.Handle(path, gate(handler))
	}
	srv := &http.Server{ErrorLog: log.New(io.Discard, "", 0), Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			if recover() != nil {
				w.WriteHeader(http.StatusInternalServerError)
			}
		}()
		switch {
		case f.outside != nil:
			f.outside(w, r, mux)
		case f.sent != nil:
			mux.ServeHTTP(editor{w, func() { f.sent(w.Header(), r) }}, r)
		default:
			mux.ServeHTTP(w, r)
		}
	})}
	go func() { _ = srv.Serve(l) }()
	return func() { _ = srv.Close() }, nil
}

type editor struct {
	http.ResponseWriter
	edit func()
}

func (e editor) WriteHeader(status int) {
	e.edit()
	e.ResponseWriter.WriteHeader(status)
}

func editing(edit func(*http.Request)) flaw {
	return flaw{outside: func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		edit(r)
		next.ServeHTTP(w, r)
	}}
}

func blindTo(headers ...string) flaw {
	return editing(func(r *http.Request) {
		for _, name := range headers {
			r.Header.Del(name)
		}
	})
}

// naive is middleware as one would first write it. It leaves the moment of
// delivery to when.
func naive(when func(w http.ResponseWriter, deliver func(), next func(http.ResponseWriter))) flaw {
	return flaw{gate: func(s Setup, m *httpauth.Middleware, next http.Handler) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			res, err := s.Auth.Authenticate(r.Context(), strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
			if err != nil {
				m.Error(w, r, err)
				return
			}
			when(w, func() {
				if res.Refreshed != nil {
					w.Header().Set("Authorization", res.Refreshed.Token)
					w.Header().Set("Cache-Control", "no-store")
					w.Header().Set(exposeHeaders, "Authorization")
				}
			}, func(w http.ResponseWriter) {
				next.ServeHTTP(w, r.WithContext(auth.NewContext(r.Context(), res.Claims)))
			})
		}
	}}
}

// deliveringBelow leaves the token out of a response whose status is limit or more.
func deliveringBelow(limit int) flaw {
	return naive(func(w http.ResponseWriter, deliver func(), next func(http.ResponseWriter)) {
		held := httptest.NewRecorder()
		if next(held); held.Code < limit {
			deliver()
		}
		w.WriteHeader(held.Code)
	})
}

// sticky authenticates a connection, not a request.
func sticky() flaw {
	var tokens sync.Map
	return editing(func(r *http.Request) {
		raw, _ := tokens.LoadOrStore(r.RemoteAddr, r.Header.Get("Authorization"))
		r.Header.Set("Authorization", raw.(string))
	})
}

var silentLogin = flaw{call: func(c *Call, s Setup) {
	c.Login = func(l auth.Login) error { _, err := s.Auth.Login(c.Context, l); return err }
}}

func rerouting(from, to string) flaw {
	return editing(func(r *http.Request) { r.URL.Path = strings.Replace(r.URL.Path, from, to, 1) })
}

func rewriting(header, pattern, with string) flaw {
	return flaw{sent: func(h http.Header, _ *http.Request) {
		for i, line := range h[header] {
			h[header][i] = regexp.MustCompile(pattern).ReplaceAllString(line, with)
		}
	}}
}

func wiring(edit func(*adapters.Wire)) flaw { return flaw{setup: func(s *Setup) { edit(&s.Wire) }} }

type culprit struct {
	name, caughtBy, seen string
	flaw                 flaw
}

func catch(t *testing.T, suiteOf func(time.Duration, Serve) []suite.Case, culprits []culprit) {
	var catchers []string
	for _, c := range culprits {
		catchers = append(catchers, c.caughtBy)
	}
	selftest.EveryRuleCatches(t, suiteOf(0, nil), catchers)
	for _, tt := range culprits {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			do := func(f flaw, patience time.Duration) error {
				cases := suiteOf(patience, f.serve)
				return cases[slices.IndexFunc(cases, func(c suite.Case) bool { return c.Name == tt.caughtBy })].Do(t.Context())
			}
			if err := do(flaw{}, suite.Patience); err != nil {
				t.Fatalf("without the flaw: %v", err)
			}
			// Only a case that waits in vain needs less patience.
			patience := suite.Patience
			if tt.seen == "still open" || tt.seen == "did not arrive" {
				patience = 200 * time.Millisecond
			}
			if err := do(tt.flaw, patience); err == nil || !strings.Contains(err.Error(), tt.seen) {
				t.Errorf("%s returned %v; want a failure with %q", tt.caughtBy, err, tt.seen)
			}
		})
	}
}
