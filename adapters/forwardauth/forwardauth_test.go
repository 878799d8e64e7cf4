package forwardauth_test

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/forwardauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/token"
)

type fixture struct {
	*auth.Authenticator
	handler http.Handler
}

func setUp(t *testing.T, cfg forwardauth.Config) *fixture {
	f := &fixture{}
	f.Authenticator = testkit.Must(auth.New(t.Context(), auth.Config{
		Signer: testkit.Must(token.NewHMAC([]byte("a secret for tests, of 32 bytes."))), Logger: slog.New(slog.DiscardHandler),
		BackendTimeout: time.Minute, HookTimeout: time.Minute, Cooldown: time.Hour,
	}))
	t.Cleanup(func() { _ = f.Close() })
	f.handler = testkit.Must(forwardauth.New(f.Authenticator, cfg))
	return f
}

func (f *fixture) ask(path string, headers ...string) *httptest.ResponseRecorder {
	w, r := httptest.NewRecorder(), httptest.NewRequest("GET", "http://127.0.0.1:9091"+path, nil)
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Add(pair[0], pair[1])
	}
	f.handler.ServeHTTP(w, r)
	return w
}

func TestWhatTheProxySaysOfTheRequestCounts(t *testing.T) {
	f := setUp(t, forwardauth.Config{Wire: adapters.Wire{
		Transport: adapters.TransportCookie, QueryParameter: "access_token", OriginExemptPaths: []string{"/saml"}, TrustedOrigins: []string{"https://friend.test"},
	}})
	raw := testkit.Must(f.Login(t.Context(), auth.Login{Subject: "ana"})).Token
	const method, uri, evil = "X-Forwarded-Method", "X-Forwarded-Uri", "https://evil.test"
	cookie := []string{"Cookie", "slideauth=" + raw, "X-Forwarded-Host", "app.test"}
	for name, c := range map[string]struct {
		headers []string
		want    string
	}{
		"a GET":                     {append(cookie, method, "GET", "Origin", evil), ""},
		"its own POST":              {append(cookie, method, "POST", "Origin", "https://app.test"), ""},
		"another site's POST":       {append(cookie, method, "POST", "Origin", evil), "cross_origin"},
		"the client's own method":   {append(cookie, method, "GET", method, "POST", "Origin", evil), "cross_origin"},
		"an exempt path":            {append(cookie, method, "POST", "Origin", evil, uri, "/saml?x=1"), ""},
		"another site's WebSocket":  {append(cookie, method, "GET", "Origin", evil, "Sec-WebSocket-Key", "x"), "cross_origin"},
		"a cookie and no method":    {append(cookie, "Origin", "https://friend.test", uri, "/saml"), "cross_origin"},
		"a header and no method":    {[]string{"Authorization", "Bearer " + raw}, ""},
		"a token in the URL":        {[]string{method, "GET", uri, "/events?access_token=" + raw}, ""},
		"the same with no method":   {[]string{uri, "/events?access_token=" + raw}, "missing_token"},
		"a preflight":               {[]string{method, "OPTIONS", "Origin", evil, "Access-Control-Request-Method", "GET"}, "missing_token"},
		"a subject to overwrite":    {append(cookie, method, "GET", "X-Auth-Subject", "root"), ""},
		"another X-Auth header":     {append(cookie, method, "GET", "X-Auth-Request-Redirect", "/"), ""},
		"a subject with underscore": {append(cookie, method, "GET", "X-Auth_Subject", "root"), "forbidden"},
		"a claim that is not ours":  {append(cookie, method, "GET", "x-auth-claim-admin", "true"), "forbidden"},
	} {
		w := f.ask("/verify", c.headers...)
		passed := w.Code == http.StatusOK && w.Header().Get("X-Auth-Subject") == "ana"
		refused := w.Code >= 400 && w.Header().Get("X-Auth-Subject") == "" && strings.Contains(w.Body.String(), c.want)
		if w.Header().Get("X-Auth-Error") != c.want || passed != (c.want == "") || passed == refused || w.Header().Get("Cache-Control") != "no-store" {
			t.Errorf("%s: got %d %v, want %q", name, w.Code, w.Header(), c.want)
		}
	}
}

func TestEachValueStaysOneValue(t *testing.T) {
	f := setUp(t, forwardauth.Config{Claims: []string{"tenant_id", "https://example.com/roles", "uid", "org", "absent", "none"}})
	const subject = " a\r\nX-Auth-Claim-Admin: 1,é\x00 100% "
	raw := testkit.Must(f.Login(t.Context(), auth.Login{Subject: subject, Claims: json.RawMessage(
		`{"tenant_id":"Acme Ltd","https://example.com/roles":["a,b","c\n",7],"uid":9007199254740993,"org":{"a":1,"b":2},"none":null}`)})).Token
	got := f.ask("/verify", "Authorization", raw).Header()
	for name, want := range map[string]string{
		"Subject": "%20a%0D%0AX-Auth-Claim-Admin: 1%2C%C3%A9%00 100%25%20", "Claim-Tenant-Id": "Acme Ltd", "Claim-Roles": "a%2Cb,c%0A,7",
		"Claim-Uid": "9007199254740993", "Claim-Org": `{"a":1%2C"b":2}`, "Claim-Absent": "", "Claim-None": "",
	} {
		if lines := got["X-Auth-"+name]; !slices.Equal(lines, []string{want}) {
			t.Errorf("%s is %q, want %q", name, lines, want)
		}
	}
	if decoded, err := url.PathUnescape(got.Get("X-Auth-Subject")); decoded != subject {
		t.Errorf("the subject decodes to %q, %v", decoded, err)
	}
}

func TestClaimsThatHaveNoHeader(t *testing.T) {
	f := setUp(t, forwardauth.Config{})
	for _, claims := range [][]string{{""}, {"sub"}, {"a_b", "a-b"}, {"é"}} {
		if _, err := forwardauth.New(f.Authenticator, forwardauth.Config{Claims: claims}); err == nil {
			t.Errorf("%q was accepted", claims)
		}
	}
}

func TestHealthFollowsReadiness(t *testing.T) {
	f := setUp(t, forwardauth.Config{})
	before := f.ask("/healthz").Code
	_ = f.Close()
	if after := f.ask("/healthz").Code; before != http.StatusOK || after != http.StatusServiceUnavailable {
		t.Errorf("%d, and once closed %d", before, after)
	}
}
