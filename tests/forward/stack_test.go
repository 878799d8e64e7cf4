package forward

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/internal/testskip"
	"github.com/slideauth/slideauth/tests/internal/child"
	"github.com/slideauth/slideauth/tests/internal/nginx"
	"github.com/slideauth/slideauth/tests/internal/servicetest"
)

const secret = "the service's own secret, of 32 bytes or more"

func TestMain(m *testing.M) {
	if os.Getenv(beEmpty) != "" {
		serveEmpty()
	}
	defer servicetest.RemoveBinary()
	m.Run()
}

// startService starts a service that issues JWTs, checks them itself, and
// answers with the request's headers.
func startService(t testing.TB) (addr string) {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		age, _ := time.ParseDuration(r.FormValue("age"))
		issued := time.Now().Add(-age)
		raw := testkit.Must(jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{
			"sub": r.FormValue("user"), "roles": r.Form["role"], "iat": issued.Unix(), "exp": issued.Add(24 * time.Hour).Unix(), "jti": testkit.Prefix(),
		}).SignedString([]byte(secret)))
		for name, values := range r.Header { // as CGI reads them
			if strings.EqualFold(strings.ReplaceAll(name, "_", "-"), "X-Auth-Subject") {
				w.Header().Set("X-Saw-Subject", values[0])
			}
		}
		_, _ = io.WriteString(w, raw)
	})
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		raw := cmp.Or(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), r.URL.Query().Get("jwt"))
		if cookie, err := r.Cookie("slideauth"); err == nil {
			raw = cookie.Value
		}
		if _, err := jwt.Parse(raw, func(*jwt.Token) (any, error) { return []byte(secret), nil }); err != nil {
			t.Errorf("the service was reached with a bad token: %v", err)
		}
		w.Header().Set("Cache-Control", "public, max-age=60")
		switch r.URL.Path {
		case "/missing":
			w.WriteHeader(http.StatusNotFound)
		case "/switch":
			w.Header().Set("Authorization", "its-own")
			w.Header().Set("Set-Cookie", "slideauth=its-own; Path=/")
		}
		r.Header.Set("Request", fmt.Sprint(r.Method, " ", r.RequestURI, " ", string(testkit.Must(io.ReadAll(r.Body)))))
		_ = json.NewEncoder(w).Encode(r.Header)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

var listening = regexp.MustCompile(`listening on http://([\d.:]+)`)

// serve runs the command, with settings such as LOCK=URL.
func serve(t testing.TB, settings ...string) (addr string, p *child.Process) {
	cmd := exec.Command(servicetest.Tool(t), "serve", "--addr", "127.0.0.1:0", "--claims", "roles", "--timeout", "1m")
	cmd.Env = []string{"GORACE=atexit_sleep_ms=0"}
	for _, s := range append(settings, "SECRET="+secret, "BACKEND_TIMEOUT=1m", "COOLDOWN=5m", "HOOK_TIMEOUT=1m") {
		cmd.Env = append(cmd.Env, "SLIDEAUTH_"+s)
	}
	p = child.Start(t, cmd)
	return addressOf(t, p), p
}

func addressOf(t testing.TB, p *child.Process) (addr string) {
	testkit.Eventually(t, func() error {
		if match := listening.FindStringSubmatch(p.Said()); match != nil {
			addr = match[1]
		} else if p.Running.Err() == nil {
			return errors.New("it does not listen yet")
		}
		return nil
	})
	if addr == "" {
		t.Fatal("it has ended")
	}
	return addr
}

func sample(name string) string {
	return string(testkit.Must(os.ReadFile(filepath.Join("..", "..", "examples", "forwardauth", name))))
}

// proxies run the sample files with nothing changed but their addresses.
var proxies = map[string]func(t testing.TB, service, verifier string) (url string){"nginx": startNginx, "Caddy": startCaddy}

func startNginx(t testing.TB, service, verifier string) string {
	return nginx.Start(t, sample("nginx.conf"), "127.0.0.1:8080", service, "127.0.0.1:9091", verifier)
}

func startCaddy(t testing.TB, service, verifier string) string {
	if _, err := exec.LookPath("caddy"); err != nil {
		testskip.Test(t, "caddy is not installed: run make setup")
	}
	for range 3 {
		l, dir := testkit.Must(net.Listen("tcp", "127.0.0.1:0")), t.TempDir()
		addr := l.Addr().String()
		config := "{\n\tadmin off\n\tauto_https off\n}\n" + strings.NewReplacer(
			":80 {", "http://"+addr+" {\n\tbind 127.0.0.1", "127.0.0.1:8080", service, "127.0.0.1:9091", verifier).Replace(sample("Caddyfile"))
		testkit.Check(t, errors.Join(os.WriteFile(filepath.Join(dir, "Caddyfile"), []byte(config), 0o600), l.Close()))
		cmd := exec.Command("caddy", "run", "--config", "Caddyfile")
		cmd.Dir, cmd.Env = dir, []string{"HOME=" + dir}
		p := child.Start(t, cmd)
		testkit.Eventually(t, func() error {
			if p.Running.Err() == nil && !strings.Contains(p.Said(), "serving initial configuration") {
				return errors.New("caddy does not serve yet")
			}
			return nil
		})
		if p.Running.Err() == nil {
			return "http://" + addr
		}
		if !strings.Contains(p.Said(), "already in use") { // another test took the port first
			break
		}
	}
	t.Fatal("caddy has ended")
	return ""
}

type answer struct {
	status int
	header http.Header
	body   string
}

// saw returns the headers that reached the service.
func (a answer) saw() (h http.Header) {
	_ = json.Unmarshal([]byte(a.body), &h) // nil for a refusal
	return h
}

var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: testkit.Patience}

// send takes headers as names and values in turn. It may be used from any goroutine.
func send(t testing.TB, method, url string, headers ...string) answer {
	t.Helper()
	var body io.Reader
	if method == "PUT" {
		body = strings.NewReader("a body")
	}
	r := testkit.Must(http.NewRequest(method, url, body))
	for pair := range slices.Chunk(headers, 2) {
		r.Header[pair[0]] = append(r.Header[pair[0]], pair[1])
	}
	resp, err := client.Do(r)
	if err != nil {
		t.Error(err)
		return answer{}
	}
	defer resp.Body.Close()
	return answer{resp.StatusCode, resp.Header, string(testkit.Must(io.ReadAll(resp.Body)))}
}

func (a answer) is(t *testing.T, status int, code string) answer {
	t.Helper()
	if a.status != status || code != "" && !strings.Contains(a.body, `"code":"`+code+`"`) {
		t.Fatalf("got %d %s, want %d %s", a.status, a.body, status, code)
	}
	return a
}
