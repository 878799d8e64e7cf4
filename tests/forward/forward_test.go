package forward

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
)

const (
	fresh = "/login?user=ana&role=reader&role=editor"
	due   = fresh + "&age=3h"
)

func TestTwoProxiesShareOneRefreshAndOneLogout(t *testing.T) {
	t.Parallel()
	service, redis := startService(t), testservers.Redis(t).URL()
	var fronts []string
	for _, start := range proxies {
		verifier, _ := serve(t, "LOCK="+redis, "STORE="+redis)
		fronts = append(fronts, start(t, service, verifier))
	}
	for i, logout := range []string{"/logout", "/logout-all"} {
		raw := send(t, "POST", fronts[0]+due).body
		answers := make([]answer, 40)
		var burst sync.WaitGroup
		for j := range answers {
			burst.Go(func() { answers[j] = send(t, "GET", fronts[j%2], "Authorization", "Bearer "+raw) })
		}
		burst.Wait()
		winners := slices.DeleteFunc(answers, func(a answer) bool { return a.is(t, 200, "").header.Get("Authorization") == "" })
		if len(winners) != 1 {
			t.Fatalf("%d successors", len(winners))
		}
		next := winners[0].header.Get("Authorization")
		send(t, "GET", fronts[1-i], "Authorization", "Bearer "+next).is(t, 200, "")

		send(t, "POST", fronts[i]+logout, "Authorization", "Bearer "+next).is(t, 204, "")
		for _, held := range []string{raw, next} {
			send(t, "GET", fronts[i], "Authorization", "Bearer "+held).is(t, 401, "session_revoked")
			testkit.Eventually(t, func() error {
				if a := send(t, "GET", fronts[1-i], "Authorization", "Bearer "+held); a.status != 401 {
					return fmt.Errorf("the other proxy answers %d", a.status)
				}
				return nil
			})
		}
	}
}

func TestTheSampleConfigurations(t *testing.T) {
	t.Parallel()
	for name, start := range proxies {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			verifier, process := serve(t, "STORE=memory://", "TRANSPORT=cookie", "QUERY_PARAMETER=jwt")
			front := start(t, startService(t), verifier)
			for name, test := range map[string]func(*testing.T, string){"identity": identity, "successors": successors, "cookies": cookies, "upgrades": upgrades} {
				t.Run(name, func(t *testing.T) { test(t, front) })
			}
			raw := send(t, "POST", front+fresh).body
			testkit.Check(t, process.Process.Kill())
			<-process.Running.Done()
			if a := send(t, "GET", front, "Authorization", raw); a.status != 502 && a.status != 503 {
				t.Errorf("with no verifier the answer is %d", a.status)
			}
		})
	}
}

func identity(t *testing.T, front string) {
	forged := []string{"X-Auth-Subject", "root", "X-Auth-Subject", "root", "X-Auth-Session", "forged", "X-Auth-Claim-Roles", "admin"}
	login := send(t, "POST", front+fresh, append(forged, "X_Auth_Subject", "root", "X-Auth_Subject", "root", "X_Auth-Subject", "root")...)
	if subject := login.header.Get("X-Saw-Subject"); subject != "" {
		t.Errorf("the login route saw the subject %q", subject)
	}
	if a := send(t, "GET", front+"/page.html", forged...).is(t, 401, "missing_token"); a.header.Get("WWW-Authenticate") == "" || a.header.Get("Content-Type") != "application/json" {
		t.Errorf("the refusal has the headers %v", a.header)
	}
	send(t, "OPTIONS", front, "Origin", "https://evil.test", "Access-Control-Request-Method", "GET").is(t, 401, "missing_token")

	for raw, want := range map[string][2]string{
		login.body: {"ana", "reader,editor"},
		send(t, "POST", front+"/login?user=b%0D%0AX-Auth-Claim-Roles:+admin").body: {"b%0D%0AX-Auth-Claim-Roles: admin", ""},
	} {
		saw := send(t, "PUT", front+"/a?b=c", append(forged, "Authorization", "Bearer "+raw)...).is(t, 200, "").saw()
		if got := [2]string{strings.Join(saw["X-Auth-Subject"], "|"), strings.Join(saw["X-Auth-Claim-Roles"], "|")}; got != want ||
			len(saw.Get("X-Auth-Session")) != 22 || saw.Get("Request") != "PUT /a?b=c a body" {
			t.Errorf("the service saw %v, want %q", saw, want)
		}
	}
	// A proxy takes these for /login, and a service's router need not.
	for _, path := range []string{"/files/..%2Flogin", "/files/%2E%2E/login"} {
		if a := send(t, "POST", front+path); a.saw() != nil {
			t.Errorf("%s reached another route than the login, with no token", path)
		}
	}
	// Either the proxy drops these, or the request is refused.
	for _, name := range []string{"X_Auth_Subject", "X-Auth_Subject", "X-Auth-Claim-Admin"} {
		if a := send(t, "GET", front, "Authorization", login.body, name, "root"); strings.Contains(a.body, "root") {
			t.Errorf("%s reached the service", name)
		}
	}
}

func successors(t *testing.T, front string) {
	for _, c := range []struct{ request, prefix, response string }{{"Authorization", "Bearer ", "Authorization"}, {"Cookie", "slideauth=", "Set-Cookie"}} {
		get := func(login, path string) answer {
			return send(t, "GET", front+path, c.request, c.prefix+send(t, "POST", front+login).body,
				"If-None-Match", `"v1"`, "If-Modified-Since", "Mon, 01 Jan 2024 00:00:00 GMT")
		}
		// A cache would copy the token from a 304 into the response that it holds.
		for login, want := range map[string]int{fresh: 2, due: 0} {
			if saw := get(login, "/").saw(); len(saw["If-None-Match"])+len(saw["If-Modified-Since"]) != want {
				t.Errorf("the service saw %v, want %d conditions", saw, want)
			}
		}
		uncached := func(a answer) bool { return slices.Contains(a.header["Cache-Control"], "no-store") }
		if a := get(fresh, "/"); len(a.header["Authorization"])+len(a.header["Set-Cookie"]) > 0 || uncached(a) {
			t.Errorf("a fresh token's response has %v", a.header)
		}
		for path, status := range map[string]int{"/": 200, "/missing": 404} {
			if a := get(due, path).is(t, status, ""); !strings.Contains(a.header.Get(c.response), "eyJ") || !uncached(a) {
				t.Errorf("a due token's response has %v", a.header)
			}
		}
		if lines := get(due, "/switch").header[c.response]; !strings.Contains(lines[len(lines)-1], "its-own") || c.response == "Authorization" && len(lines) > 1 {
			t.Errorf("the service's own token did not win: %q", lines)
		}
	}
	if a := send(t, "GET", front+"/file?jwt="+send(t, "POST", front+due).body).is(t, 200, ""); !slices.Contains(a.header["Cache-Control"], "no-store") || a.header.Get("Authorization") != "" {
		t.Errorf("the response to a token in the URL has %v", a.header)
	}
	large := send(t, "POST", front+due+"&role="+strings.Repeat("r", 2400)).body
	if a := send(t, "GET", front, "Authorization", large).is(t, 200, ""); a.header.Get("Authorization") == "" {
		t.Error("a large token got no successor")
	}
}

// After an upgrade to HTTP/2, the client's further requests would reach the service unjudged.
func upgrades(t *testing.T, front string) {
	raw := send(t, "POST", front+fresh).body
	for offered, passes := range map[string]bool{"websocket": true, "WebSocket": true, "h2c": false, "websocket, h2c": false} {
		saw := send(t, "GET", front, "Authorization", raw, "Connection", "Upgrade", "Upgrade", offered).is(t, 200, "").saw()
		if got := saw.Get("Upgrade"); (got != "") != passes || passes && !strings.EqualFold(saw.Get("Connection"), "upgrade") {
			t.Errorf("for an upgrade to %s the service saw %v", offered, saw)
		}
	}
	saw := send(t, "GET", front, "Authorization", raw, "Connection", "Upgrade", "Upgrade", "h2c", "Upgrade", "websocket").saw()
	if slices.Contains(saw["Upgrade"], "h2c") {
		t.Errorf("with two lines the service saw %v", saw)
	}
}

func cookies(t *testing.T, front string) {
	cookie := "slideauth=" + send(t, "POST", front+fresh).body
	from := func(origin, method, path string, more ...string) answer {
		return send(t, method, front+path, append(more, "Cookie", cookie, "Origin", origin)...)
	}
	const evil = "http://evil.test"
	from(front, "POST", "/").is(t, 200, "")
	from(evil, "GET", "/").is(t, 200, "")
	from(evil, "POST", "/").is(t, 403, "cross_origin")
	from(evil, "POST", "/", "X-Forwarded-Method", "GET", "X-Forwarded-Host", "evil.test").is(t, 403, "cross_origin")
	from(evil, "GET", "/", "Upgrade", "websocket", "Connection", "Upgrade", "Sec-WebSocket-Key", "x").is(t, 403, "cross_origin")
	from(evil, "POST", "/logout").is(t, 403, "cross_origin")
	from(front, "GET", "/logout").is(t, 405, "")
	if deletion := from(front, "POST", "/logout").is(t, 204, "").header.Get("Set-Cookie"); !strings.Contains(deletion, "Max-Age=0") {
		t.Errorf("the logout set %q", deletion)
	}
	from(front, "GET", "/").is(t, 401, "session_revoked")
}

func TestServe(t *testing.T) {
	t.Parallel()
	route := testservers.Redis(t).Proxied(t)
	addr, process := serve(t, "LOCK="+route.URL())
	url, raw := "http://"+addr, send(t, "POST", "http://"+startService(t)+due).body

	send(t, "GET", url+"/healthz").is(t, 200, "")
	if a := send(t, "GET", url+"/verify/passive", "Authorization", raw).is(t, 200, ""); a.header.Get("Authorization") != "" {
		t.Error("the passive route refreshed")
	}
	send(t, "POST", url+"/logout", "Authorization", raw).is(t, 501, "")
	send(t, "GET", url+"/verify", "Authorization", raw, "Padding", strings.Repeat("x", 70<<10)).is(t, 431, "")
	if page := send(t, "GET", url+"/metrics").body; !strings.Contains(page, `slideauth_requests_total{outcome="accepted"} 2`) {
		t.Errorf("the metrics are:\n%s", page)
	}

	// A client that never finishes its headers is cut off.
	slow := testkit.Must(net.Dial("tcp", addr))
	defer slow.Close()
	testkit.Must(fmt.Fprint(slow, "GET /verify HTTP/1.1\r\nHost: x\r\n"))
	closed := make(chan error, 1)
	go func() { _, err := http.ReadResponse(bufio.NewReader(slow), nil); closed <- err }() //nolint:bodyclose // there is none
	if testkit.Receive(t, closed) == nil {
		t.Error("half a request was answered")
	}

	// A request that waits for the lock outlasts the signal, and the listener.
	route.BlackHole()
	answered := make(chan answer, 2)
	for range 2 { // one takes the lock, and the other returns at once to show that
		go func() { answered <- send(t, "GET", url+"/verify", "Authorization", raw) }()
	}
	testkit.Receive(t, answered).is(t, 200, "")
	testkit.Check(t, process.Process.Signal(os.Interrupt))
	testkit.Eventually(t, func() error {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return nil
		}
		return fmt.Errorf("it still listens: %w", conn.Close())
	})
	route.Cut()
	testkit.Receive(t, answered).is(t, 200, "")
	if testkit.Receive(t, process.Running.Done()); !process.ProcessState.Success() || strings.Contains(process.Said(), raw) {
		t.Errorf("it ended with %v, or logged a token", process.ProcessState)
	}
}
