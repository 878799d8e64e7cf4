package service

import (
	"bufio"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/tests/internal/servicetest"
)

func TestRoutes(t *testing.T) {
	t.Parallel()
	s := start(t, nil)
	raw := s.login(t, `<b>"Zoë"</b>`, "")
	if got, want := decode[map[string]string](t, s.want(t, http.StatusOK, "GET /me", raw)), claimsOf(t, raw); got["sub"] != `<b>"Zoë"</b>` || got["sid"] != want.SessionID {
		t.Errorf("/me says %v", got)
	}
	for _, route := range []string{"GET /healthz", "GET /readyz", "GET /", "GET /slideauth.js", "GET /page/app.js"} {
		s.want(t, http.StatusOK, route, "")
	}
	for _, route := range []string{"GET /me", "GET /token", "GET /sessions", "POST /logout", "POST /logout-all", "DELETE /sessions/x"} {
		s.want(t, http.StatusUnauthorized, route, "")
		s.want(t, http.StatusUnauthorized, route, raw+"x")
	}
	s.want(t, http.StatusNotImplemented, "POST /logout", raw) // it has no store
	s.want(t, http.StatusNotFound, "GET /unprotected/me", "")
	start(t, nil, "--baseline").want(t, http.StatusOK, "GET /unprotected/me", "")

	for _, tc := range []struct {
		user, password string
		status         int
	}{
		{"alice", "wrong", http.StatusUnauthorized},
		{"alice", "", http.StatusUnauthorized},
		{"", "demo", http.StatusBadRequest},
		{"\xff", "demo", http.StatusBadRequest},
		{strings.Repeat("a", 9000), "demo", http.StatusBadRequest},
	} {
		if a := s.call(t, "POST /login", "", url.Values{"user": {tc.user}, "password": {tc.password}}); a.status != tc.status || a.token != "" {
			t.Errorf("login as %.10q with %q gave %d, want %d and no token", tc.user, tc.password, a.status, tc.status)
		}
	}
}

func TestMetrics(t *testing.T) {
	t.Parallel()
	s := start(t, settings{"refresh_after": "5m"}, "--config", "../../examples/service/demo.yaml")
	raw := s.login(t, "alice", "")
	s.want(t, http.StatusUnauthorized, "GET /me", "forged")
	due := claimsOf(t, raw)
	due.IssuedAt, due.ExpiresAt = due.IssuedAt.Add(-6*time.Minute), due.ExpiresAt.Add(-6*time.Minute)
	s.want(t, http.StatusOK, "GET /me", must(signer.Sign(t.Context(), due)))
	s.want(t, http.StatusNoContent, "POST /logout", raw)

	page := s.want(t, http.StatusOK, "GET /metrics", "").body
	for _, line := range []string{
		`slideauth_requests_total{outcome="accepted"} 2`,
		`slideauth_requests_total{outcome="invalid_token"} 1`,
		`slideauth_refreshes_total{outcome="issued"} 1`,
		`slideauth_revocations_total{scope="session"} 1`,
		`slideauth_backend_duration_seconds_count{backend="lock"} 2`, // the token is late in its life
		`slideauth_backend_errors_total{backend="store",reason="timeout"} 0`,
		`slideauth_backend_down{backend="feed"} 0`,
		`slideauth_reuses_total 0`,
		`slideauth_live_revocations 1`,
		`# TYPE slideauth_feed_age_seconds gauge`,
	} {
		if !strings.Contains(page, line+"\n") {
			t.Errorf("no line %s", line)
		}
	}
	for _, private := range []string{"alice", due.SessionID, raw, secret} {
		if strings.Contains(page, private) {
			t.Errorf("the metrics hold %q", private)
		}
	}
	// The manual names every metric.
	manual := string(must(os.ReadFile("../../docs/monitoring.md")))
	for line := range strings.Lines(page) {
		if strings.HasPrefix(line, "# TYPE slideauth_") && !strings.Contains(manual, "`"+strings.Fields(line)[2]+"`") {
			t.Errorf("docs/monitoring.md lacks %s", strings.Fields(line)[2])
		}
	}
}

func TestJWKS(t *testing.T) {
	t.Parallel()
	const route = "GET /.well-known/jwks.json"
	if set := decode[jose.JSONWebKeySet](t, start(t, nil).want(t, http.StatusOK, route, "")); len(set.Keys) > 0 {
		t.Error("a secret was published")
	}

	_, private, _ := ed25519.GenerateKey(nil)
	file := filepath.Join(t.TempDir(), "key.pem")
	if err := os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(private))}), 0o600); err != nil {
		t.Fatal(err)
	}
	s := start(t, settings{"secret": "", "key_file": file})
	set := decode[jose.JSONWebKeySet](t, s.want(t, http.StatusOK, route, ""))
	if len(set.Keys) != 1 || !set.Keys[0].IsPublic() {
		t.Fatalf("want one public key, got %d keys", len(set.Keys))
	}
	if _, err := must(jose.ParseSignedCompact(s.login(t, "alice", ""), []jose.SignatureAlgorithm{jose.EdDSA})).Verify(set); err != nil {
		t.Errorf("the published key does not verify a token: %v", err)
	}
}

func TestBadSettingEndsIt(t *testing.T) {
	t.Parallel()
	misspelt := filepath.Join(t.TempDir(), "service.yaml")
	if err := os.WriteFile(misspelt, []byte("cooldwon: 5s\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	dead := testservers.NewProxy(t, "127.0.0.1:0") // a port of ours that hangs up on everybody
	dead.Cut()
	for _, tc := range []struct {
		names    string
		settings settings
		args     []string
	}{
		{"secret", settings{"secret": "hunter2"}, nil},
		{"ttl", settings{"ttl": "1440"}, nil},
		{"refresh_after", settings{"refresh_after": "25h"}, nil},
		{"transport", settings{"transport": "pigeon"}, nil},
		{"lock", settings{"lock": "zookeeper://u:hunter2@" + dead.Addr}, nil},
		{"store", settings{"store": "redis://u:hunter2@" + dead.Addr}, nil},
		{"cooldwon", nil, []string{"--config", misspelt}},
		{"absent.yaml", nil, []string{"--config", "absent.yaml"}},
		{"--addr", nil, []string{"--addr", dead.Addr}},
		{"--config", nil, []string{"demo.yaml"}},
	} {
		t.Run(tc.names, func(t *testing.T) {
			all := settings{"secret": secret}
			maps.Copy(all, tc.settings)
			cmd := servicetest.Command(t, all, tc.args...)
			var out strings.Builder
			cmd.Stderr = &out
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			defer time.AfterFunc(patience, func() { _ = cmd.Process.Kill() }).Stop()
			_ = cmd.Wait()
			if said := strings.ToLower(out.String()); cmd.ProcessState.ExitCode() <= 0 || !strings.Contains(said, tc.names) || strings.Contains(said, "hunter2") {
				t.Errorf("%v, want a failure that names %s and no secret:\n%s", cmd.ProcessState, tc.names, &out)
			}
		})
	}
}

func TestShutdownFinishesRequests(t *testing.T) {
	t.Parallel()
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send SIGTERM")
	}
	s := start(t, nil)
	addr, form := strings.TrimPrefix(s.URL, "http://"), "user=alice&password=demo"
	conn := must(net.Dial("tcp", addr))
	defer conn.Close()
	responses := bufio.NewReader(conn)
	want := func(status int) {
		t.Helper()
		resp, err := http.ReadResponse(responses, nil)
		if err != nil {
			t.Fatal(err)
		}
		defer resp.Body.Close()
		if resp.StatusCode != status {
			t.Fatalf("status %d, want %d", resp.StatusCode, status)
		}
	}
	fmt.Fprintf(conn, "POST /login HTTP/1.1\r\nHost: service\r\nExpect: 100-continue\r\n"+
		"Content-Type: application/x-www-form-urlencoded\r\nContent-Length: %d\r\n\r\n", len(form))
	want(http.StatusContinue) // so the handler is running

	if err := s.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(patience); ; time.Sleep(10 * time.Millisecond) {
		another, err := net.Dial("tcp", addr)
		if err != nil {
			break
		}
		if another.Close(); time.Now().After(deadline) {
			t.Fatal("it still accepts connections")
		}
	}
	fmt.Fprint(conn, form)
	want(http.StatusOK)
	s.Wait()
}
