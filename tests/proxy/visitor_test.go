package proxy

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/tests/internal/nginx"
	"github.com/slideauth/slideauth/tests/internal/site"
)

// documented starts nginx with the configuration that the docs give.
func documented(t *testing.T, upstream string) (url string) {
	t.Helper()
	page := testkit.Must(os.ReadFile("../../docs/proxies.md"))
	block := regexp.MustCompile("(?s)```nginx\r?\n(.*?)```").FindSubmatch(page)
	if block == nil {
		t.Fatal("the page has no nginx block")
	}
	return nginx.Start(t, string(block[1]), "http://127.0.0.1:8080", upstream)
}

func eachTransport(t *testing.T, test func(*testing.T, adapters.Wire)) {
	t.Run("header", func(t *testing.T) { test(t, adapters.Wire{}) })
	t.Run("cookie", func(t *testing.T) { test(t, site.Cookies("")) })
}

// A visitor keeps cookies and, as a script does, the token of a final response.
type visitor struct {
	t      *testing.T
	url    string
	client *http.Client
	token  string
}

func newVisitor(t *testing.T, url string) *visitor {
	client := &http.Client{Jar: testkit.Must(cookiejar.New(nil)), Transport: &http.Transport{}}
	t.Cleanup(client.CloseIdleConnections)
	return &visitor{t: t, url: url, client: client}
}

// open takes headers as names and values in turn.
func (v *visitor) open(method, path string, headers ...string) *http.Response {
	v.t.Helper()
	r := testkit.Must(http.NewRequestWithContext(testkit.Context(v.t), method, v.url+path, nil))
	if v.token != "" {
		r.Header.Set("Authorization", "Bearer "+v.token)
	}
	for pair := range slices.Chunk(headers, 2) {
		r.Header.Add(pair[0], pair[1])
	}
	resp, err := v.client.Do(r)
	testkit.Check(v.t, err)
	if offered := resp.Header.Get("Authorization"); offered != "" {
		v.token = offered
	}
	return resp
}

type answer struct {
	status   int
	body     string
	hasToken bool
}

func (v *visitor) do(method, path string, headers ...string) answer {
	v.t.Helper()
	resp := v.open(method, path, headers...)
	defer resp.Body.Close()
	hasToken := resp.Header.Get("Authorization") != "" || len(resp.Cookies()) > 0
	return answer{resp.StatusCode, string(testkit.Must(io.ReadAll(resp.Body))), hasToken}
}

func (v *visitor) want(status int, method, path string, headers ...string) answer {
	v.t.Helper()
	got := v.do(method, path, headers...)
	if got.status != status {
		v.t.Fatalf("%s %s: status %d, want %d: %s", method, path, got.status, status, got.body)
	}
	return got
}

func (v *visitor) wantUser(user string) {
	v.t.Helper()
	if got := v.want(http.StatusOK, "GET", "/me").body; got != user {
		v.t.Fatalf("served as %q, want %q", got, user)
	}
}
