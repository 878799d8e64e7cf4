package service

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
)

func TestARoleChangesAtOnceOnEveryInstance(t *testing.T) {
	t.Parallel()
	users, redis := filepath.Join(t.TempDir(), "users.json"), testservers.Redis(t).URL()
	write := func(text string) { testkit.Check(t, os.WriteFile(users, []byte(text), 0o600)) }
	another := func() instance { return start(t, settings{"lock": redis, "store": redis}, "--users", users) }
	write(`{"ana": ["admin"]}`)
	a, b := another(), another()
	ana, ben := a.login(t, "ana", ""), a.login(t, "ben", "")
	b.want(t, http.StatusOK, "GET /admin", ana)
	b.want(t, http.StatusForbidden, "GET /admin", ben)

	write(`{"ben": ["admin"]}`)
	b.want(t, http.StatusOK, "GET /admin", ana)
	a.want(t, http.StatusNoContent, "POST /reload-claims", ana)
	next := a.want(t, http.StatusForbidden, "GET /admin", ana).token
	b.await(t, http.StatusForbidden, "GET /admin", ana)
	another().want(t, http.StatusForbidden, "GET /admin", ana)

	write(`{`)
	b.want(t, http.StatusOK, "GET /me", next) // it costs no load
	a.want(t, http.StatusNoContent, "POST /reload-claims", ben)
	a.want(t, http.StatusServiceUnavailable, "GET /me", ben)
	write(`{"ben": ["admin"]}`)
	a.want(t, http.StatusOK, "GET /admin", ben)

	page := a.want(t, http.StatusOK, "GET /metrics", "").body
	for _, line := range []string{"slideauth_claims_marks_total 2\n", `slideauth_claims_loads_total{outcome="failed"} 1` + "\n"} {
		if !strings.Contains(page, line) {
			t.Errorf("the metrics lack %s", line)
		}
	}
}

func TestTheRoutesOfSessionControl(t *testing.T) {
	t.Parallel()
	s := start(t, settings{"store": "memory://", "max_sessions": "2"}, "--devices")
	first, second, old := s.login(t, "ana", ""), s.login(t, "ana", ""), aged(t, s.login(t, "ana", ""))
	refused := func(route, raw, code string) answer {
		t.Helper()
		a := s.want(t, http.StatusUnauthorized, route, raw)
		if !strings.Contains(a.body, `"`+code+`"`) {
			t.Errorf("%s gave %s, want %s", route, a.body, code)
		}
		return a
	}
	refused("GET /me", first, "session_displaced")
	if s.want(t, http.StatusOK, "GET /poll", old).token != "" {
		t.Error("a poll refreshed")
	}
	renewed := s.want(t, http.StatusOK, "POST /renew", old).token
	if challenge := refused("GET /sensitive", renewed, "insufficient_user_authentication").header.Get("WWW-Authenticate"); !strings.Contains(challenge, "300") {
		t.Errorf("the challenge is %s", challenge)
	}
	refused("POST /reauth", renewed, "wrong_password")
	proved := s.call(t, "POST /reauth", renewed, url.Values{"password": {"demo"}}).token
	s.want(t, http.StatusOK, "GET /sensitive", proved)
	s.want(t, http.StatusNoContent, "POST /logout-others", proved)
	refused("GET /me", second, "session_revoked")
	if list := s.want(t, http.StatusOK, "GET /sessions", proved).body; strings.Count(list, `"address":"127.0.0.1"`) != 1 {
		t.Errorf("the devices are %s", list)
	}

	page := s.want(t, http.StatusOK, "GET /metrics", "").body
	for _, line := range []string{
		`requests_total{outcome="session_displaced"} 1`, `session_limits_total{outcome="displaced"} 1`, `refreshes_total{outcome="reissued"} 2`,
		`reauthentications_total{outcome="demanded"} 1`, `reauthentications_total{outcome="given"} 1`, `revocations_total{scope="others"} 1`,
	} {
		if !strings.Contains(page, "slideauth_"+line+"\n") {
			t.Errorf("the metrics lack %s", line)
		}
	}
}

func TestTheStrictProfileAndALimitThatRefuses(t *testing.T) {
	t.Parallel()
	s := start(t, settings{"profile": "strict", "store": "memory://", "max_sessions": "2", "on_session_limit": "refuse"})
	for _, remember := range []string{"no", "", "refused"} {
		a := s.call(t, "POST /login", "", url.Values{"user": {"ana"}, "password": {"demo"}, "remember": {remember}})
		if cookie := a.header.Get("Set-Cookie"); remember == "refused" {
			if a.status != http.StatusConflict || !strings.Contains(a.body, `"session_limit"`) || cookie != "" {
				t.Errorf("a third login gave %d %s", a.status, a.body)
			}
		} else if !strings.HasPrefix(cookie, "__Host-slideauth=ey") || strings.Contains(cookie, "Max-Age") == (remember == "no") {
			t.Errorf("remember=%s sets %s", remember, cookie)
		}
	}
}
