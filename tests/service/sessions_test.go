package service

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/conformance/testservers"
)

type device struct {
	ID, Label string
	Current   bool
}

func wantDevices(t *testing.T, s instance, bearer string, want ...string) {
	t.Helper()
	var got []string
	for _, d := range decode[[]device](t, s.want(t, http.StatusOK, "GET /sessions", bearer)) {
		got = append(got, d.Label)
		if d.Current != (d.ID == claimsOf(t, bearer).SessionID) {
			t.Errorf("the %s has current = %v", d.Label, d.Current)
		}
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("devices %q, want %q", got, want)
	}
}

func TestSessionsAcrossProcesses(t *testing.T) {
	t.Parallel()
	for name, deploy := range map[string]func(testing.TB) *testservers.Deployment{"redis": testservers.Redis, "etcd": testservers.Etcd} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := deploy(t).URL()
			shared := settings{"lock": url, "store": url}
			a, b := start(t, shared), start(t, shared)
			var ended []string
			// end has one process end sessions. That one refuses them at once, and the other soon.
			end := func(here, there instance, route, bearer string, tokens ...string) {
				t.Helper()
				if here.want(t, http.StatusNoContent, route, bearer).token != "" {
					t.Errorf("%s gave a new token", route)
				}
				for _, raw := range tokens {
					here.want(t, http.StatusUnauthorized, "GET /me", raw)
					if body := there.await(t, http.StatusUnauthorized, "GET /me", raw).body; !strings.Contains(body, "session_revoked") {
						t.Errorf("the refusal is %s", body)
					}
				}
				ended = append(ended, tokens...)
			}

			laptop, phone := a.login(t, "alice", "laptop"), b.login(t, "alice", "phone")
			tablet, tv := a.login(t, "alice", "tablet"), b.login(t, "alice", "tv")
			bob, bobsOld := a.login(t, "bob", "desk"), a.login(t, "bob", "old")
			wantDevices(t, b, laptop, "laptop", "phone", "tablet", "tv")

			end(a, b, "POST /logout", aged(t, phone), phone)
			end(b, a, "POST /logout", bobsOld, bobsOld)
			end(b, a, "DELETE /sessions/"+claimsOf(t, tv).SessionID, laptop, tv)
			end(a, b, "DELETE /sessions/"+claimsOf(t, tablet).SessionID, bob) // which is not his to end
			wantDevices(t, a, tablet, "laptop", "tablet")

			end(b, a, "POST /logout-all", laptop, laptop, tablet)
			again := a.login(t, "alice", "again")

			late := start(t, shared)
			for _, raw := range ended {
				late.want(t, http.StatusUnauthorized, "GET /me", raw)
			}
			for _, s := range []instance{a, b, late} {
				wantDevices(t, s, again, "again")
				wantDevices(t, s, bob, "desk")
			}
		})
	}
}

func TestStoreOutage(t *testing.T) {
	t.Parallel()
	route := testservers.Redis(t).Proxied(t)
	s := start(t, settings{"store": route.URL(), "max_staleness": "2s"})
	raw := s.login(t, "alice", "")
	s.await(t, http.StatusOK, "GET /readyz", "")

	route.Cut()
	s.await(t, http.StatusServiceUnavailable, "GET /readyz", "")
	s.want(t, http.StatusServiceUnavailable, "GET /me", raw)
	s.want(t, http.StatusOK, "GET /healthz", "")

	route.Restore()
	s.await(t, http.StatusOK, "GET /readyz", "")
	s.await(t, http.StatusOK, "GET /me", raw)
}
