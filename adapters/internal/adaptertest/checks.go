package adaptertest

import (
	"net/http"
	"testing"

	"github.com/slideauth/slideauth/auth"
)

// Devices checks a server whose GET /sessions answers with the ids from
// Sessions, each followed by a space, and whose POST /revoke?id= calls RevokeSession.
func Devices(t *testing.T, a *Auth, url string) {
	t.Helper()
	phone, stranger, mine := a.Issue("alice"), a.Issue("bob"), a.Issue("alice")
	revoke := func(i auth.Issued) Response {
		return Fetch(t, Request("POST", url+"/revoke?id="+i.Claims.SessionID, mine.Token))
	}
	list := func(i auth.Issued) Response { return Fetch(t, Request("GET", url+"/sessions", i.Token)) }

	revoke(phone)
	revoke(stranger)
	if got := list(mine).Body; got != mine.Claims.SessionID+" " {
		t.Errorf("after revoking the phone, the sessions are %q", got)
	}
	if got := list(stranger).Status; got != http.StatusOK {
		t.Errorf("another subject's session was revoked: status %d", got)
	}
	a.Advance(Due)
	if revoke(mine).Header.Get("Authorization") != "" {
		t.Error("revoking the request's own session delivered its refreshed token")
	}
	if got := list(mine).Status; got != http.StatusUnauthorized {
		t.Errorf("after revoking its own session: status %d", got)
	}
}

// IDs is the body that Devices expects.
func IDs(sessions []auth.Session, err error) (ids string) {
	for _, s := range Must(sessions, err) {
		ids += s.ID + " "
	}
	return ids
}

// CORS checks a server whose GET / is behind Required and behind CORS middleware
// that allows Origin and the Authorization header, and exposes X-Total.
func CORS(t *testing.T, a *Auth, url string) {
	t.Helper()
	preflight := Fetch(t, Request("OPTIONS", url, "",
		"Origin", Origin, "Access-Control-Request-Method", "GET", "Access-Control-Request-Headers", "authorization"))
	if preflight.Status != http.StatusNoContent || !preflight.Lists("Access-Control-Allow-Origin", Origin) || preflight.Body != "" {
		t.Errorf("the preflight got %+v", preflight)
	}
	const exposed = "Access-Control-Expose-Headers"
	due := Fetch(t, Request("GET", url, a.DueToken(), "Origin", Origin))
	if !due.Lists("Access-Control-Allow-Origin", Origin) || !due.Lists(exposed, "X-Total") || !due.Lists(exposed, "Authorization") {
		t.Errorf("a refresh exposes %q to %q", due.Header[exposed], due.Header["Access-Control-Allow-Origin"])
	}
	fresh := Fetch(t, Request("GET", url, due.Header.Get("Authorization"), "Origin", Origin))
	if fresh.Status != http.StatusOK || fresh.Lists(exposed, "Authorization") {
		t.Errorf("the new token got status %d, exposing %q", fresh.Status, fresh.Header[exposed])
	}
	if got := Fetch(t, Request("OPTIONS", url, "", "Origin", Origin)); got.Status == http.StatusOK {
		t.Errorf("a plain OPTIONS with no token got %+v", got)
	}
}

// Origin is the page's in CORS.
const Origin = "https://app.example.com"
