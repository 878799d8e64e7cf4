package httpauth_test

import (
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"net/textproto"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/cors"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

func setUp(t testing.TB, cfg httpauth.Config) (*at.Auth, *httpauth.Middleware) {
	a := at.NewAuth(t)
	return a, at.Must(httpauth.New(a.Authenticator, cfg))
}

func start(t *testing.T, h http.Handler) (url string) {
	srv := httptest.NewServer(h)
	t.Cleanup(srv.Close)
	return srv.URL
}

var whoAmI = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	_, _ = io.WriteString(w, at.Subject(r.Context()))
})

func TestNewNamesWhatIsWrong(t *testing.T) {
	if _, err := httpauth.New(nil, httpauth.Config{}); err == nil || !strings.Contains(err.Error(), "authenticator is nil") {
		t.Errorf("with no authenticator: %v", err)
	}
	_, err := httpauth.New(at.NewAuth(t).Authenticator, httpauth.Config{Wire: adapters.Wire{Transport: "pigeon"}})
	if e, ok := errors.AsType[*auth.SettingError](err); !ok || e.Setting != "transport" {
		t.Errorf("with an unknown transport: %v", err)
	}
}

func TestGuardNeedsARule(t *testing.T) {
	_, mw := setUp(t, httpauth.Config{})
	defer func() {
		if recover() == nil {
			t.Error("Guard(nil) returned middleware")
		}
	}()
	mw.Guard(nil)
}

func TestCORS(t *testing.T) {
	policy := cors.New(cors.Options{
		AllowedOrigins: []string{at.Origin}, AllowedHeaders: []string{"Authorization"}, ExposedHeaders: []string{"X-Total"},
	})
	protected := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if at.Subject(r.Context()) == "" {
			t.Errorf("%s ran the handler with no claims", r.Method)
		}
	})
	t.Run("before", func(t *testing.T) {
		a, mw := setUp(t, httpauth.Config{})
		url := start(t, policy.Handler(mw.Required(protected)))
		at.CORS(t, a, url)
		if got := at.Fetch(t, at.Request("GET", url, "", "Origin", at.Origin)); !got.Lists("Access-Control-Allow-Origin", at.Origin) {
			t.Errorf("a script cannot read the 401: %+v", got)
		}
	})
	t.Run("after", func(t *testing.T) {
		a, mw := setUp(t, httpauth.Config{Skip: httpauth.IsPreflight})
		at.CORS(t, a, start(t, mw.Required(policy.Handler(protected))))
	})
}

func TestDevices(t *testing.T) {
	a, mw := setUp(t, httpauth.Config{})
	mux := http.NewServeMux()
	mux.HandleFunc("GET /sessions", func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, at.IDs(mw.Sessions(r))) })
	mux.HandleFunc("POST /revoke", func(w http.ResponseWriter, r *http.Request) {
		if err := mw.RevokeSession(w, r, r.FormValue("id")); err != nil {
			t.Error(err)
		}
	})
	at.Devices(t, a, start(t, mw.Required(mux)))

	if _, err := mw.Sessions(at.Request("GET", "/", "")); !errors.Is(err, auth.ErrNoToken) {
		t.Errorf("Sessions with no claims: %v", err)
	}
}

func TestAnUnlistedIDStoresNoRevocation(t *testing.T) {
	var stored atomic.Int64
	a := at.NewAuth(t, func(c *auth.Config) {
		c.OnEvent = func(_ context.Context, e auth.Event) {
			if e.Kind == auth.EventRevoked {
				stored.Add(1)
			}
		}
	})
	mw, r := at.Must(httpauth.New(a.Authenticator, httpauth.Config{})), at.Request("POST", "/", "")
	r = r.WithContext(auth.NewContext(r.Context(), a.Issue("alice").Claims))
	phone := a.Issue("alice").Claims.SessionID
	for _, id := range []string{"made-up", "", a.Issue("bob").Claims.SessionID, phone, phone} {
		if err := mw.RevokeSession(httptest.NewRecorder(), r, id); err != nil {
			t.Errorf("revoke %q: %v", id, err)
		}
	}
	if stored.Load() != 1 {
		t.Errorf("%d revocations were stored, want the phone's alone", stored.Load())
	}
}

func TestGuardTrustsOnlyItsOwnAuthenticator(t *testing.T) {
	customers, customerMW := setUp(t, httpauth.Config{})
	_, staffMW := setUp(t, httpauth.Config{})
	admin, guarded := customers.Issue("mallory", "admin"), staffMW.Guard(adapters.Role("admin"))(whoAmI)

	if w := at.Record(customerMW.Required(guarded), at.Request("GET", "/", admin.Token)); w.Code != 401 {
		t.Errorf("a customer's role got status %d from the staff's guard", w.Code)
	}
	r := at.Request("GET", "/", "")
	if w := at.Record(guarded, r.WithContext(auth.NewContext(r.Context(), admin.Claims))); w.Code != 200 {
		t.Errorf("claims from auth.NewContext got status %d", w.Code)
	}
}

func TestNestedMiddlewareDeliversOnce(t *testing.T) {
	a, mw := setUp(t, httpauth.Config{})
	nest := func(h http.Handler) string { return start(t, mw.Optional(mw.Required(mw.Stream(h)))) }

	got := at.Fetch(t, at.Request("GET", nest(whoAmI), a.DueToken()))
	if len(got.Header["Authorization"]) != 1 || len(got.Header["Cache-Control"]) != 1 {
		t.Errorf("%d tokens, with Cache-Control %q", len(got.Header["Authorization"]), got.Header["Cache-Control"])
	}
	got = at.Fetch(t, at.Request("POST", nest(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := mw.Logout(w, r); err != nil {
			t.Error(err)
		}
	})), a.DueToken()))
	if got.Header.Get("Authorization") != "" {
		t.Error("the outer middleware delivered a token after the logout")
	}
}

func TestHeadersSetLateDoNotMakeATokenCacheable(t *testing.T) {
	a, mw := setUp(t, httpauth.Config{})
	public := func(w http.ResponseWriter) { w.Header().Set("Cache-Control", "public, max-age=60") }
	for name, h := range map[string]http.Handler{
		"into a buffer": http.TimeoutHandler(mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			whoAmI(w, r)
			public(w)
		})), time.Minute, ""),
		"on another goroutine": mw.Required(http.TimeoutHandler(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			public(w)
		}), time.Minute, "")),
		"further out": http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			mw.Required(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(w, r)
			public(w)
		}),
	} {
		got := at.Fetch(t, at.Request("GET", start(t, h), a.DueToken()))
		if got.Header.Get("Authorization") == "" || !got.Lists("Cache-Control", "no-store") {
			t.Errorf("%s: no token, or Cache-Control %q", name, got.Header["Cache-Control"])
		}
	}
}

func TestServeContentSendsTheTokenWithAFullResponse(t *testing.T) {
	a, mw := setUp(t, httpauth.Config{})
	h := mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", `"v1"`)
		w.Header()["CDN-Cache-Control"] = []string{"max-age=60"}
		http.ServeContent(w, r, "a.txt", time.Time{}, strings.NewReader("content"))
	}))
	r := at.Request("GET", "/", a.DueToken(), "If-None-Match", `"v1"`)
	if w := at.Record(h, r); w.Code != 200 || w.Header().Get("Authorization") == "" || strings.Contains(strings.Join(slices.Collect(maps.Keys(w.Header())), ""), "CDN") {
		t.Errorf("the winner got status %d and the headers %q", w.Code, slices.Collect(maps.Keys(w.Header())))
	}
	if w := at.Record(h, r); w.Code != 304 {
		t.Errorf("the same request, sent again, got status %d", w.Code)
	}
}

func TestEarlyHintsCarryNoToken(t *testing.T) {
	a, mw := setUp(t, httpauth.Config{})
	url := start(t, mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusEarlyHints)
		if err := http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Minute)); err != nil {
			t.Errorf("the wrapped writer hides the deadline: %v", err)
		}
		w.Header().Set("Cache-Control", "public")
		whoAmI(w, r)
	})))
	hints := make(chan textproto.MIMEHeader, 1)
	ctx := httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{
		Got1xxResponse: func(_ int, h textproto.MIMEHeader) error { hints <- h; return nil },
	})
	r := at.Must(http.NewRequestWithContext(ctx, "GET", url, nil))
	r.Header.Set("Authorization", a.DueToken())
	resp, err := http.DefaultClient.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if at.Receive(t, hints).Get("Authorization") != "" {
		t.Error("the interim response carries the token")
	}
	if resp.Header.Get("Authorization") == "" || resp.Header.Get("Cache-Control") != "no-store" {
		t.Errorf("the final response has no token, or Cache-Control %q", resp.Header["Cache-Control"])
	}
}

// silentFeed is a store whose feed says nothing after the first load.
type silentFeed struct{ session.Store }

func (s silentFeed) Watch(ctx context.Context, from string, deliver func(session.Batch)) error {
	var once sync.Once
	return s.Store.Watch(ctx, from, func(b session.Batch) { once.Do(func() { deliver(b) }) })
}

func TestAnUnjudgedTokenGets503(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := at.NewAuth(t, func(c *auth.Config) { c.Store, c.MaxStaleness = silentFeed{c.Store}, time.Minute })
		mw, raw := at.Must(httpauth.New(a.Authenticator, httpauth.Config{})), a.Issue("alice").Token
		a.Advance(2 * time.Minute)
		for _, h := range []http.Handler{mw.Required(whoAmI), mw.Optional(whoAmI)} {
			if w := at.Record(h, at.Request("GET", "/", raw)); w.Code != 503 || w.Header().Get("WWW-Authenticate") != "" {
				t.Errorf("status %d with the challenge %q", w.Code, w.Header().Get("WWW-Authenticate"))
			}
		}
	})
}

func TestTheLongestCookieFitsABrowser(t *testing.T) {
	wire := adapters.Wire{Transport: adapters.TransportCookie, Cookie: adapters.Cookie{Domain: "accounts.example.com", Path: "/a/long/path"}}
	_, mw := setUp(t, httpauth.Config{Wire: wire})
	longest := 0
	for padding := 2600; ; padding++ {
		w := httptest.NewRecorder()
		_, err := mw.Login(w, at.Request("POST", "/", ""), auth.Login{Subject: "alice", Claims: map[string]string{"p": strings.Repeat("x", padding)}})
		if errors.Is(err, token.ErrTooLarge) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		longest = len(w.Header().Get("Set-Cookie"))
	}
	if longest > 4096 || longest < 4080 {
		t.Errorf("the longest Set-Cookie has %d bytes", longest)
	}
}

func TestALoginOver8KiBIsNotSigned(t *testing.T) {
	_, mw := setUp(t, httpauth.Config{})
	w := httptest.NewRecorder()
	_, err := mw.Login(w, at.Request("POST", "/", ""), auth.Login{Subject: "alice", Claims: map[string]string{"p": strings.Repeat("x", token.MaxSize)}})
	if !errors.Is(err, token.ErrTooLarge) || len(w.Header()) != 0 {
		t.Errorf("Login returned %v and set %d headers", err, len(w.Header()))
	}
}
