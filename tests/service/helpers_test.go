package service

import (
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/tests/internal/servicetest"
	"github.com/slideauth/slideauth/token"
)

const (
	secret = "a secret for tests, of 32 bytes or more"
	// patience bounds a wait for something that must happen.
	patience = time.Minute
)

type settings = servicetest.Settings

func TestMain(m *testing.M) {
	defer servicetest.RemoveBinary()
	m.Run()
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var signer = must(token.NewHMAC([]byte(secret)))

type instance struct {
	servicetest.Service
	client *http.Client
}

// start allows backends more time than a busy machine could need, unless told otherwise.
func start(t *testing.T, extra settings, args ...string) instance {
	t.Helper()
	return startWith(t, servicetest.Start, extra, args...)
}

func startWith(t *testing.T, run func(testing.TB, settings, ...string) servicetest.Service, extra settings, args ...string) instance {
	t.Helper()
	all := settings{"secret": secret, "backend_timeout": "30s"}
	maps.Copy(all, extra)
	maps.DeleteFunc(all, func(_, value string) bool { return value == "" })
	s := instance{run(t, all, args...), &http.Client{Transport: &http.Transport{}, Timeout: patience}}
	t.Cleanup(s.client.CloseIdleConnections)
	return s
}

func startFleet(t *testing.T, n int, extra settings) (fleet []instance) {
	t.Helper()
	for range n {
		fleet = append(fleet, start(t, extra))
	}
	return fleet
}

type answer struct {
	status      int
	token, body string
	header      http.Header
}

// call may be used from any goroutine. The route is a method and a path.
func (s instance) call(t *testing.T, route, bearer string, form url.Values) answer {
	t.Helper()
	method, path, _ := strings.Cut(route, " ")
	req := must(http.NewRequestWithContext(t.Context(), method, s.URL+path, strings.NewReader(form.Encode())))
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if bearer != "" {
		req.Header.Set("Authorization", "Bearer "+bearer)
	}
	resp, err := s.client.Do(req)
	if err != nil {
		t.Error(err)
		return answer{}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Error(err)
	}
	return answer{resp.StatusCode, resp.Header.Get("Authorization"), string(body), resp.Header}
}

func (s instance) want(t *testing.T, status int, route, bearer string) answer {
	t.Helper()
	a := s.call(t, route, bearer, nil)
	if a.status != status {
		t.Fatalf("%s gave %d, want %d: %s", route, a.status, status, a.body)
	}
	return a
}

func (s instance) await(t *testing.T, status int, route, bearer string) answer {
	t.Helper()
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if a := s.call(t, route, bearer, nil); a.status == status {
			return a
		}
	}
	return s.want(t, status, route, bearer)
}

func (s instance) login(t *testing.T, user, device string) string {
	t.Helper()
	a := s.call(t, "POST /login", "", url.Values{"user": {user}, "password": {"demo"}, "device": {device}})
	if a.status != http.StatusOK || a.token == "" {
		t.Fatalf("login gave %d and a token of %d bytes: %s", a.status, len(a.token), a.body)
	}
	return a.token
}

func claimsOf(t *testing.T, raw string) token.Claims {
	return must(signer.Verify(t.Context(), raw, time.Now()))
}

// aged signs a token again as if three hours had passed, so that it is due.
func aged(t *testing.T, raw string) string {
	c := claimsOf(t, raw)
	for _, at := range []*time.Time{&c.SessionStart, &c.IssuedAt, &c.ExpiresAt} {
		*at = at.Add(-3 * time.Hour)
	}
	return must(signer.Sign(t.Context(), c))
}

func decode[T any](t *testing.T, a answer) (v T) {
	t.Helper()
	if err := json.Unmarshal([]byte(a.body), &v); err != nil {
		t.Fatalf("%v in %q", err, a.body)
	}
	return v
}
