package adaptercases

import (
	"net/http"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
)

func TestBrokenExtrasAreCaught(t *testing.T) {
	noChallenge := flaw{sent: func(h http.Header, _ *http.Request) { h.Set("Www-Authenticate", `Bearer error="invalid_token"`) }}
	catch(t, Extras, []culprit{
		{"refreshes on a passive route", "header/Passive", "a passive route", rerouting("/passive", "/required")},
		{"drops the token after winning it", "header/Passive", "the next request", rerouting("/passive", "/required/passive")},
		{"ignores the predicate", "cookie/Passive", "a passive request", flaw{setup: func(s *Setup) { s.Passive = s.Skip }}},
		{"lets the outer gate decide", "header/PassiveNested", "passive inside", rerouting("/required/passive", "/required")},
		{"delivers the refreshed token", "cookie/Reissue", "status 403", flaw{call: func(c *Call, s Setup) {
			claims, _ := auth.FromContext(c.Context)
			c.Reissue = func(re auth.Reissue) error { _, err := s.Auth.Reissue(c.Context, claims, re); return err }
		}}},
		{"takes a superseded token for a logout", "header/ReissueFails", "status 401", flaw{call: func(c *Call, _ Setup) {
			answer := c.Error
			c.Error = func(err error) {
				if auth.Code(err) == auth.CodeSuperseded {
					err = auth.ErrReused
				}
				answer(err)
			}
		}}},
		{"has one challenge", "header/RecentLogin", "lacks", noChallenge},
		{"hides the challenge", "cookie/RecentLogin", "not exposed", rewriting(exposeHeaders, "WWW-Authenticate", "")},
		{"hides the displacement", "header/Displaced", "lacks session_displaced", noChallenge},
		{"logs out everywhere", "header/LogoutOthers", "carries no token", flaw{call: func(c *Call, _ Setup) { c.LogoutOthers = c.LogoutEverywhere }}},
		{"presents nothing", "cookie/EndSessionOnLogin", "a presented session", silentLogin},
		{"always sets Max-Age", "cookie/EndWithBrowser", "has an expiry", rewriting("Set-Cookie", "$", "; Max-Age=60")},
		{"reads claims from the token", "header/ReloadedClaims", "the old claims", flaw{call: func(c *Call, s Setup) {
			claims, _ := s.Auth.Peek(c.Context, strings.TrimPrefix(c.RequestHeader("Authorization"), "Bearer "))
			c.Context = auth.NewContext(c.Context, claims)
		}}},
		{"knows only Bearer", "header/Schemes", "status 401", wiring(func(w *adapters.Wire) { w.RequestSchemes = nil })},
		{"always reads the URL", "header/QueryParameterOff", "status 200", wiring(func(w *adapters.Wire) { w.QueryParameter = "access_token" })},
		{"treats the URL as the header", "header/QueryParameter", "sets or deletes a token", editing(func(r *http.Request) {
			r.Header.Set("Authorization", r.URL.Query().Get("access_token"))
		})},
		{"takes an old link for a theft", "header/RetiredCopy", "after one in the URL", editing(func(r *http.Request) {
			if raw := r.URL.Query().Get("access_token"); raw != "" {
				r.Header.Set("Authorization", raw)
			}
		})},
		{"refreshes every found token", "header/FindToken", "with no refresh", flaw{setup: func(s *Setup) {
			find := s.FindToken
			s.FindToken = func(header func(string) string) (string, bool) { raw, _ := find(header); return raw, true }
		}}},
		{"shows the request's token", "header/CurrentToken", "a refresh", flaw{call: func(c *Call, _ Setup) {
			current := c.CurrentToken
			c.CurrentToken = func() string { current(); return strings.TrimPrefix(c.RequestHeader("Authorization"), "Bearer ") }
		}}},
		{"takes both for cookie", "header/Both", "do not hold one new token", wiring(func(w *adapters.Wire) { w.Transport = adapters.TransportCookie })},
		{"takes the script for a thief", "header/BothCookieAhead", "status 401", wiring(func(w *adapters.Wire) { w.Transport = adapters.TransportCookie })},
		{"lets an expired header hide the cookie", "header/BothHeaderExpired", "status 401", wiring(func(w *adapters.Wire) { w.Transport = adapters.TransportCookie })},
		{"takes a refused login for a logout", "header/SessionLimit", "status 401", flaw{call: func(c *Call, _ Setup) {
			answer := c.Error
			c.Error = func(error) { answer(auth.ErrRevoked) }
		}}},
		{"lets any site set the cookie", "header/BothKeepsTheCookie", "from another site", blindTo("Origin", "Sec-Fetch-Site")},
		{"exempts every path", "cookie/OriginExemptPath", "another path", blindTo("Origin", "Sec-Fetch-Site")},
	})
}
