package adaptercases

import (
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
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
	m, err := httpauth.New(s.Auth, httpauth.Config{
		Wire:      s.Wire,
		Passive:   func(r *http.Request) bool { return s.Passive(r.Method, r.URL.Path) },
		FindToken: func(r *http.Request) (string, bool) { return s.FindToken(r.Header.Get) },
	})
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

func TestBrokenAdaptersAreCaught(t *testing.T) {
	before := naive(func(w http.ResponseWriter, deliver func(), next func(http.ResponseWriter)) { deliver(); next(w) })
	after := naive(func(w http.ResponseWriter, deliver func(), next func(http.ResponseWriter)) { next(w); deliver() })
	onWrite := naive(func(w http.ResponseWriter, deliver func(), next func(http.ResponseWriter)) { next(editor{w, deliver}) })
	firstCookie := editing(func(r *http.Request) {
		if c, err := r.Cookie(adapters.DefaultCookieName); err == nil {
			r.Header.Set("Cookie", c.String())
		}
	})
	unbound := flaw{call: func(c *Call, _ Setup) { c.Context = context.WithoutCancel(c.Context) }}
	buffers := flaw{outside: func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Header.Get("Authorization") != "" {
			w = httptest.NewRecorder()
		}
		next.ServeHTTP(w, r)
	}}

	catch(t, Cases, []culprit{
		{"delivers before the handler", "header/HandlerSetsCacheHeaders", "came with Cache-Control", before},
		{"refreshes at logout", "header/Logout", "sets or deletes a token", before},
		{"refreshes on an upgrade", "header/Upgrade", "sets or deletes a token", before},
		{"refuses preflights", "header/Preflight", "status 401", before},
		{"knows one spelling", "header/Spellings", `after "bearer "`, before},
		{"rides on a 304", "header/ConditionalGet", "status 304", before},
		{"delivers after the handler", "header/Burst", "0 responses", after},
		{"does not defer", "header/HandlerPanics", "carries no token", after},
		{"delivers on a write only", "header/HandlerWritesNothing", "carries no token", onWrite},
		{"overwrites exposed headers", "header/ExposeHeadersMerged", "names are gone", onWrite},
		{"buffers", "header/HandlerFlushes", "did not arrive", buffers},
		{"leaves event streams open", "cookie/EventStreamEndsOnRevocation", "still open", unbound},
		{"goes by Accept alone", "header/UnannouncedEventStreamEndsOnRevocation", "still open", before},
		{"reads the first cookie", "cookie/SeveralLogins", `"alice", not "bob"`, firstCookie},
		{"takes a stale copy for a theft", "cookie/StaleCopy", "status 401", firstCookie},
		{"ends one session of two", "cookie/LogoutOfSeveral", "the earlier login", flaw{call: func(c *Call, s Setup) {
			claims, _ := auth.FromContext(c.Context)
			c.Logout = func() error { return s.Auth.Logout(c.Context, claims) }
		}}},
		{"leaves the twin", "cookie/TwinDeleted", "the login's cookies", flaw{sent: func(h http.Header, _ *http.Request) {
			h["Set-Cookie"] = slices.DeleteFunc(h["Set-Cookie"], func(line string) bool { return !strings.Contains(line, "Domain") })
		}}},
		{"ignores X-Forwarded-Host", "cookie/ForwardedHost", "status 403", blindTo("X-Forwarded-Host")},
		{"ignores Forwarded", "cookie/ForwardedHost", "status 403", blindTo("Forwarded")},
		{"lets a forwarded host overrule the browser", "cookie/ForwardedHostForged", "status 200", blindTo("Sec-Fetch-Site")},
		{"believes the first forwarded host", "cookie/ForwardedHostForged", "status 200", editing(func(r *http.Request) {
			r.Host, _, _ = strings.Cut(r.Header.Get("X-Forwarded-Host"), ",")
		})},
		{"refuses an origin in silence", "cookie/RefusedOriginLogged", "0 log lines", flaw{
			outside: func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { w.WriteHeader(http.StatusForbidden) },
		}},
		{"overwrites the handler's token", "header/HandlerSetsToken", `generation 1 of "alice"`, onWrite},
		{"overwrites the handler's deletion", "cookie/HandlerDeletesCookie", "does not just delete", flaw{sent: func(h http.Header, _ *http.Request) {
			h.Set("Set-Cookie", "slideauth=successor")
		}}},
		{"shows the outer claims", "header/Nested", `"outsider"`, flaw{call: func(c *Call, s Setup) {
			claims, _ := s.Outer.Peek(c.Context, strings.TrimPrefix(c.RequestHeader("Authorization"), "Bearer "))
			c.Context = auth.NewContext(c.Context, claims)
		}}},
		{"blames itself for an empty subject", "header/LoginWithBadSubject", "status 500", flaw{call: func(c *Call, _ Setup) {
			c.Login = func(auth.Login) error { return errors.New("the subject is empty") }
		}}},
		{"leaves sockets open", "header/UpgradeEndsOnRevocation", "still open", blindTo("Upgrade")},
		{"checks no origin", "cookie/CrossOrigin", "status 200, not 403", blindTo("Origin", "Sec-Fetch-Site")},
		{"takes an upgrade for a GET", "cookie/CrossOriginUpgrade", "status 200, not 403", blindTo("Upgrade")},
		{"trusts no origin", "cookie/CrossOrigin", "status 403, not 200", flaw{setup: func(s *Setup) { s.Wire.TrustedOrigins = nil }}},
		{"drops Secure", "cookie/CookieDefaults", "less its value", flaw{setup: func(s *Setup) { s.Wire.Cookie.InsecureAllowHTTP = true }}},
		{"ignores the names", "header/OtherNames", "status 401", flaw{setup: func(s *Setup) { s.Wire = adapters.Wire{} }}},
		{"echoes the token", "header/FreshToken", "sets or deletes a token", flaw{sent: func(h http.Header, r *http.Request) {
			h.Set("Authorization", r.Header.Get("Authorization"))
		}}},
		{"deletes the cookie on 401", "cookie/Refusals", "sets or deletes a token", flaw{sent: func(h http.Header, _ *http.Request) {
			h.Add("Set-Cookie", "slideauth=; Max-Age=0")
		}}},
		{"hides the claims", "header/FreshToken", `"nobody"`, flaw{call: func(c *Call, _ Setup) { c.Context = context.Background() }}},
		{"ignores the cookie's size", "cookie/CookieTooLargeAtLogin", "too large: false", flaw{call: func(c *Call, s Setup) {
			c.Login = func(l auth.Login) error { _, err := s.Auth.Login(c.Context, l); return err }
		}}},
	})
}

type culprit struct {
	name, caughtBy, seen string
	flaw                 flaw
}

func catch(t *testing.T, suiteOf func(time.Duration, Serve) []suite.Case, culprits []culprit) {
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
