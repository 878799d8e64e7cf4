package httpauth_test

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func startHTTP2(t *testing.T, h http.Handler) *httptest.Server {
	srv := httptest.NewUnstartedServer(h)
	srv.EnableHTTP2 = true
	srv.StartTLS()
	t.Cleanup(srv.Close)
	return srv
}

func proxyTo(srv *httptest.Server) http.Handler {
	proxy := httputil.NewSingleHostReverseProxy(at.Must(url.Parse(srv.URL)))
	proxy.Transport = srv.Client().Transport
	return proxy
}

func get(t *testing.T, srv *httptest.Server, raw string) *http.Response {
	r := at.Must(http.NewRequestWithContext(at.Patient(t), "GET", srv.URL, nil))
	r.Header.Set("Authorization", raw)
	resp, err := srv.Client().Do(r)
	if err != nil {
		t.Fatal(err)
	}
	return resp
}

func TestPinnedHeadersSurviveHTTP2AndAReverseProxy(t *testing.T) {
	_, mw := setUp(t, httpauth.Config{})
	login := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		at.Must(mw.Login(w, r, auth.Login{Subject: "alice"}))
		w.Header().Set("Cache-Control", "public, max-age=60")
		w.Header().Set("Access-Control-Expose-Headers", "X-Total")
	})
	http1, http2 := httptest.NewServer(login), startHTTP2(t, login)
	defer http1.Close()
	for name, srv := range map[string]*httptest.Server{"direct": http2, "to HTTP/1": startHTTP2(t, proxyTo(http1)), "to HTTP/2": startHTTP2(t, proxyTo(http2))} {
		resp := get(t, srv, "")
		_ = resp.Body.Close()
		got := at.Response{Header: resp.Header}
		if resp.ProtoMajor != 2 || !got.Lists("Cache-Control", "no-store") || !got.Lists("Access-Control-Expose-Headers", "Authorization") {
			t.Errorf("%s: %s with Cache-Control %q, exposing %q", name, resp.Proto, got.Header["Cache-Control"], got.Header["Access-Control-Expose-Headers"])
		}
	}
}

func TestAGatewayEndsAnUpstreamsEventStream(t *testing.T) {
	a, mw := setUp(t, httpauth.Config{})
	upstream := startHTTP2(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "text/event-stream")
		_, _ = io.WriteString(w, "data: hello\n\n")
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	}))
	issued := a.Issue("alice")
	resp := get(t, startHTTP2(t, mw.Required(proxyTo(upstream))), issued.Token)
	defer resp.Body.Close()
	if line, err := bufio.NewReader(resp.Body).ReadString('\n'); !strings.Contains(line, "hello") {
		t.Fatalf("read %q: %v", line, err)
	}
	if err := a.Logout(t.Context(), issued.Claims); err != nil {
		t.Fatal(err)
	}
	if _, err := io.ReadAll(resp.Body); errors.Is(err, context.DeadlineExceeded) {
		t.Error("the stream outlived its session")
	}
}

func TestOnlyAnEventStreamIsCutByALogout(t *testing.T) {
	a, mw := setUp(t, httpauth.Config{})
	for contentType, want := range map[string]string{"text/event-stream": "", "text/csv": "first second"} {
		issued := a.Issue("alice")
		var kept context.Context
		w := at.Record(mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			kept = r.Context()
			_ = kept.Done()
			_ = a.Logout(kept, issued.Claims)
			w.Header().Set("Content-Type", contentType)
			_, _ = io.WriteString(w, "first ")
			w.(http.Flusher).Flush()
			_, _ = w.(io.ReaderFrom).ReadFrom(strings.NewReader("second"))
		})), at.Request("GET", "/", issued.Token))
		if ended := kept.Err() != nil; w.Body.String() != want || ended != (want == "") {
			t.Errorf("%s: the body is %q, and the context ended: %v", contentType, w.Body, ended)
		}
	}
}

func TestWhereTwinsAreDeleted(t *testing.T) {
	for name, tt := range map[string]struct {
		cookie  adapters.Cookie
		noStore bool
		others  string // "ours", or a cookie's value
		want    []string
	}{
		"one cookie":              {want: []string{" /"}},
		"two":                     {others: "ours", want: []string{" /", "example.com /", "app.example.com /", " /api"}},
		"one, with no store":      {noStore: true, want: []string{" /", "example.com /", "app.example.com /", " /api"}},
		"beside another's":        {others: "a.b.c", want: []string{" /"}},
		"with a path":             {cookie: adapters.Cookie{Path: "/api"}, want: []string{" /api", " /"}},
		"with the __Host- prefix": {cookie: adapters.Cookie{Name: "__Host-slideauth"}, others: "ours", want: []string{" /"}},
	} {
		a := at.NewAuth(t, func(c *auth.Config) {
			if tt.noStore {
				c.Store = nil
			}
		})
		mw := at.Must(httpauth.New(a.Authenticator, httpauth.Config{Wire: adapters.Wire{Transport: adapters.TransportCookie, Cookie: tt.cookie}}))
		if tt.others == "ours" {
			tt.others = a.Issue("bob").Token
		}
		cookies := fmt.Sprintf("%[1]s=%s; %[1]s=%[3]s", cmp.Or(tt.cookie.Name, "slideauth"), a.Issue("alice").Token, tt.others)
		w := at.Record(mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _ = mw.Logout(w, r) })),
			at.Request("POST", "/api/logout", "", "Cookie", cookies, "X-Forwarded-Host", "app.example.com:8443"))
		var got []string
		for _, line := range w.Header()["Set-Cookie"] {
			c := at.Must(http.ParseSetCookie(line))
			got = append(got, c.Domain+" "+c.Path)
		}
		if !slices.Equal(got, tt.want) {
			t.Errorf("%s: deleted from %q, want %q", name, got, tt.want)
		}
	}
}

type countingSigner struct {
	token.TokenSigner
	verified *atomic.Int64
}

func (s countingSigner) Verify(ctx context.Context, raw string, now time.Time) (token.Claims, error) {
	if s.verified.Add(1); raw == "unjudged" {
		return token.Claims{}, errors.New("the key service is down")
	}
	return s.TokenSigner.Verify(ctx, raw, now)
}

func TestManyCookies(t *testing.T) {
	var verified atomic.Int64
	a := at.NewAuth(t, func(c *auth.Config) { c.Signer = countingSigner{c.Signer, &verified} })
	h := at.Must(httpauth.New(a.Authenticator, httpauth.Config{Wire: adapters.Wire{Transport: adapters.TransportCookie}})).Required(whoAmI)
	cookies := "slideauth=" + a.Issue("alice").Token
	if w := at.Record(h, at.Request("GET", "/", "", "Cookie", cookies+"; slideauth=unjudged")); w.Code != 503 {
		t.Errorf("beside a cookie that may be a newer login: status %d", w.Code)
	}
	for i := range 1000 {
		cookies += fmt.Sprint("; slideauth=", i)
	}
	verified.Store(0)
	if w := at.Record(h, at.Request("GET", "/", "", "Cookie", cookies)); w.Body.String() != "alice" || verified.Load() > 9 {
		t.Errorf("status %d after %d verifications", w.Code, verified.Load())
	}
}
