package service

import (
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/tests/internal/servicetest"
)

// A rolling upgrade, and its rollback: each version opens what the other issued
// and stored, and they contend for the same locks.
func TestBesideTheReleasedService(t *testing.T) {
	t.Parallel()
	on := func(t *testing.T, backend string) {
		shared := settings{"lock": backend, "store": backend, "cooldown": "5m"}
		released, current := startWith(t, servicetest.StartReleased, shared), start(t, shared)
		t.Run("from the release", func(t *testing.T) { sideBySide(t, "ana", released, current, start(t, shared)) })
		t.Run("to the release", func(t *testing.T) { sideBySide(t, "ben", current, released, released) })

		gone := released.login(t, "cy", "")
		released.want(t, http.StatusNoContent, "POST /logout-all", gone)
		start(t, shared).want(t, http.StatusUnauthorized, "GET /me", gone)
	}
	testkit.Together(t, map[string]func(*testing.T){
		"Redis": func(t *testing.T) { on(t, testservers.Redis(t).URL()) },
		"Etcd":  func(t *testing.T) { on(t, testservers.Etcd(t).URL()) },
	})
}

func sideBySide(t *testing.T, user string, from instance, others ...instance) {
	to := others[0]
	phone, laptop := from.login(t, user, "phone"), from.login(t, user, "laptop")
	if listed := to.want(t, http.StatusOK, "GET /sessions", phone).body; !strings.Contains(listed, `"phone"`) || !strings.Contains(listed, `"laptop"`) {
		t.Errorf("the sessions are %s", listed)
	}

	due, fleet := aged(t, phone), append(others, from)
	var burst sync.WaitGroup
	var successors atomic.Int64
	for i := range 30 {
		burst.Go(func() {
			if a := fleet[i%len(fleet)].call(t, "GET /me", due, nil); a.status != http.StatusOK {
				t.Errorf("a request of the burst got %d", a.status)
			} else if a.token != "" {
				successors.Add(1)
			}
		})
	}
	if burst.Wait(); successors.Load() != 1 {
		t.Errorf("the burst got %d successors", successors.Load())
	}

	from.want(t, http.StatusNoContent, "POST /logout", phone)
	to.await(t, http.StatusUnauthorized, "GET /me", phone)
	next := to.want(t, http.StatusOK, "GET /me", aged(t, laptop)).token
	from.want(t, http.StatusNoContent, "POST /logout-all", next)
	again := to.login(t, user, "")
	to.await(t, http.StatusUnauthorized, "GET /me", next)
	from.want(t, http.StatusOK, "GET /me", again)
}

func TestTheReleasedCookieOpens(t *testing.T) {
	t.Parallel()
	cookies := settings{"transport": "cookie"}
	released, current := startWith(t, servicetest.StartReleased, cookies), start(t, cookies)
	for _, pair := range [][2]instance{{released, current}, {current, released}} {
		login := pair[0].call(t, "POST /login", "", url.Values{"user": {"ana"}, "password": {"demo"}})
		req := must(http.NewRequestWithContext(t.Context(), "GET", pair[1].URL+"/me", nil))
		for _, c := range (&http.Response{Header: login.header}).Cookies() {
			if c.Value != "" {
				req.AddCookie(c)
			}
		}
		resp := must(pair[1].client.Do(req)) //nolint:bodyclose // on the next line
		if resp.Body.Close(); resp.StatusCode != http.StatusOK {
			t.Errorf("the cookie got %d", resp.StatusCode)
		}
	}
}
