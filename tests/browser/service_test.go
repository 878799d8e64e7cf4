package browser

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/slideauth/slideauth/client/browser"
	"github.com/slideauth/slideauth/tests/internal/servicetest"
)

// refreshAfter is over a second, since a successor must expire in a later second than its parent.
const refreshAfter = 1100 * time.Millisecond

func startService(t *testing.T, transport string, extra servicetest.Settings) string {
	if findChromium() == "" {
		lack(t, "chromium")
	}
	settings := servicetest.Settings{
		"secret": strings.Repeat("k", 32), "store": "memory://", "transport": transport, "backend_timeout": "30s",
		// With this cool-down, a token that the browser missed would never come again.
		"refresh_after": refreshAfter.String(), "cooldown": "10m",
	}
	maps.Copy(settings, extra)
	return servicetest.Start(t, settings).URL
}

// startSite serves a blank page and the module on an origin of its own.
func startSite(t *testing.T) string {
	mux := http.NewServeMux()
	mux.Handle("GET /slideauth.js", browser.Handler())
	mux.HandleFunc("GET /", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<!doctype html><title>site</title>") })
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	return server.URL
}

func eachTransport(t *testing.T, test func(t *testing.T, transport string)) {
	t.Parallel()
	for _, transport := range []string{"header", "cookie"} {
		t.Run(transport, func(t *testing.T) { test(t, transport) })
	}
}

// logIn fills in the page's form.
func (b tab) logIn(t *testing.T, user, device string) {
	t.Helper()
	b.until(t, `window.login?.checkVisibility()`)
	b.do(t, `login.user.value = %q, login.device.value = %q, login.querySelector("button").click()`, user, device)
	b.until(t, `account.checkVisibility() && devices.rows.length`)
}

// loadSession gives the tab a session object for the test's own requests.
func (b tab) loadSession(t *testing.T, origin, transport string) {
	t.Helper()
	b.do(t, `globalThis.session = (await import("/slideauth.js")).createSession({origin: %q, transport: %q})`, origin, transport)
}

func (b tab) status(t *testing.T, url string) int {
	t.Helper()
	return eval[int](t, b, `(await session.fetch(%q)).status`, url)
}

func TestTwoTabs(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		service := startService(t, transport, nil)
		first := newProfile(t, service)
		second := first.open(t, service)
		tabs := []tab{first, second}
		for _, b := range tabs {
			b.until(t, `login.checkVisibility()`)
			b.loadSession(t, service, transport)
		}
		first.logIn(t, "alice", "laptop")
		second.until(t, `account.checkVisibility() && user.textContent === "alice"`)

		// A refresh counts when a burst brought it. On a slow machine the page's own
		// requests take some, and then there are more rounds.
		refreshes := 0
		for deadline := time.Now().Add(patience); refreshes < 3; {
			if time.Now().After(deadline) {
				t.Fatalf("the bursts brought only %d new tokens", refreshes)
			}
			time.Sleep(refreshAfter)
			for _, b := range tabs {
				b.do(t, `fire.click()`)
			}
			for i, b := range tabs {
				b.until(t, `!fire.disabled`)
				if summary := eval[string](t, b, `summary.textContent`); !strings.HasPrefix(summary, "20 of 20 passed.") {
					t.Fatalf("tab %d: %s %s", i+1, summary, eval[string](t, b, `burst.innerText`))
				}
				refreshes += eval[int](t, b, `burst.querySelectorAll(".refreshed").length`)
			}
		}
		for _, b := range tabs {
			b.until(t, `(await (await session.fetch("/token")).json()).generation >= 3`)
			// Chromium lists every request, so this covers those outside the bursts too.
			// Under cookie transport the page learns from one 401 that it must log in.
			b.until(t, `performance.getEntriesByType("resource").filter((e) => e.responseStatus === 401).length === %d`, map[string]int{"cookie": 1}[transport])
		}
		if transport == "cookie" && eval[bool](t, first, `document.cookie !== "" || JSON.stringify(localStorage).includes("eyJ")`) {
			t.Error("a script can read the token")
		}

		second.do(t, `logout.click()`)
		for i, b := range tabs {
			b.until(t, `login.checkVisibility() && !account.checkVisibility() && !session.loggedIn`)
			if status := b.status(t, "/me"); status != http.StatusUnauthorized {
				t.Errorf("tab %d: /me gave %d after the logout", i+1, status)
			}
		}
	})
}

func TestPageOnAnotherOrigin(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		site := startSite(t)
		service := startService(t, transport, servicetest.Settings{"trusted_origins": site})
		page := newProfile(t, site)
		page.loadSession(t, service, transport)
		page.do(t, `await session.login("%s/login", {body: new URLSearchParams({user: "alice", password: "demo"})})`, service)

		time.Sleep(refreshAfter + 50*time.Millisecond)
		for want := range 2 {
			if got := eval[int](t, page, `(await (await session.fetch("%s/token")).json()).generation`, service); got != want {
				t.Fatalf("the service saw generation %d, want %d", got, want)
			}
		}
		if transport == "header" && eval[int](t, page, `session.claims.sa_gen`) < 1 {
			t.Error("the script does not hold the new token")
		}
		if status := eval[int](t, page, `(await session.logout("%s/logout")).status`, service); status != http.StatusNoContent {
			t.Errorf("the logout gave %d", status)
		}
		if status := page.status(t, service+"/me"); status != http.StatusUnauthorized {
			t.Errorf("/me gave %d after the logout", status)
		}
	})
}

func TestCrossSiteFormPost(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		service := startService(t, transport, servicetest.Settings{"refresh_after": "1h"})
		home := newProfile(t, service)
		home.logIn(t, "alice", "laptop")
		home.loadSession(t, service, transport)

		// A site is a host without its port, so the cookie does go with a post from
		// the neighbour, and only the service's own check stops that one.
		neighbour := startSite(t)
		stranger := strings.Replace(neighbour, "127.0.0.1", "localhost", 1)
		type post struct{ from, path, refusal string }
		posts := map[string][]post{
			"header": {{stranger, "/logout", "missing_token"}, {neighbour, "/logout-all", "missing_token"}},
			"cookie": {{stranger, "/logout", "missing_token"}, {neighbour, "/logout-all", "cross_origin"}, {stranger, "/login", "cross_origin"}},
		}
		other := home.open(t, neighbour)
		for _, p := range posts[transport] {
			run(t, other, chromedp.Navigate(p.from))
			other.do(t, `document.body.innerHTML = '<form method=post action="%s"><input name=user value=other><input name=password value=demo></form>'`, service+p.path)
			run(t, other, func(ctx context.Context, _ *chromedp.Target) (any, error) {
				return chromedp.RunResponse(ctx, chromedp.Evaluate[chromedp.Void](`document.forms[0].submit()`))
			})
			if body := eval[string](t, other, `document.body.innerText`); !strings.Contains(body, p.refusal) {
				t.Errorf("a post from %s to %s gave %q, want %s", p.from, p.path, body, p.refusal)
			}
		}
		if user := eval[string](t, home, `(await (await session.fetch("/me")).json()).sub ?? ""`); user != "alice" {
			t.Errorf("the browser is now logged in as %q", user)
		}
	})
}

func TestDevices(t *testing.T) {
	eachTransport(t, func(t *testing.T, transport string) {
		const markup = `<img src=x onerror="document.title='run'"><b>&amp;`
		service := startService(t, transport, servicetest.Settings{"refresh_after": "1h"})
		phone, laptop := newProfile(t, service), newProfile(t, service)
		phone.logIn(t, markup, markup)
		laptop.logIn(t, markup, "laptop")
		laptop.until(t, `user.textContent === %[1]q && devices.rows[1].cells[0].textContent === %[1]q && !document.querySelector("img, b")`, markup)

		laptop.do(t, `devices.querySelector("button").click()`)
		laptop.until(t, `devices.rows.length === 1`)
		phone.do(t, `reload.click()`)
		phone.until(t, `login.checkVisibility() && notice.textContent === "The session has ended."`)

		phone.do(t, `login.password.value = "wrong", login.querySelector("button").click()`)
		phone.until(t, `notice.textContent === "The password is demo."`)
	})
}
