package adaptercases

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
)

func TestBrokenAdaptersAreCaught(t *testing.T) {
	before := naive(func(w http.ResponseWriter, deliver func(), next func(http.ResponseWriter)) { deliver(); next(w) })
	after := naive(func(w http.ResponseWriter, deliver func(), next func(http.ResponseWriter)) { next(w); deliver() })
	onWrite := naive(func(w http.ResponseWriter, deliver func(), next func(http.ResponseWriter)) { next(editor{w, deliver}) })
	firstCookie := editing(func(r *http.Request) {
		if c, err := r.Cookie(adapters.DefaultCookieName); err == nil {
			r.Header.Set("Cookie", c.String())
		}
	})
	unbound := flaw{call: func(c *Call, _ Setup) { c.Context = context.WithoutCancel(c.Context) }}
	buffers := flaw{outside: func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Header.Get("Authorization") != "" {
			w = httptest.NewRecorder()
		}
		next.ServeHTTP(w, r)
	}}
	quietLogout := flaw{call: func(c *Call, _ Setup) {
		logout := c.Logout
		c.Logout = func() error { _ = logout(); return nil }
	}}
	anySize := flaw{gate: func(s Setup, _ *httpauth.Middleware, next http.Handler) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			res, _ := s.Auth.Authenticate(r.Context(), r.CookiesNamed(adapters.DefaultCookieName)[0].Value)
			if res.Refreshed != nil {
				w.Header().Add("Set-Cookie", "slideauth="+res.Refreshed.Token)
			}
			next.ServeHTTP(w, r.WithContext(auth.NewContext(r.Context(), res.Claims)))
		}
	}}

	catch(t, Cases, []culprit{
		{"delivers before the handler", "header/HandlerSetsCacheHeaders", "came with Cache-Control", before},
		{"refreshes at logout", "header/Logout", "sets or deletes a token", before},
		{"refreshes on an upgrade", "header/Upgrade", "sets or deletes a token", before},
		{"refuses preflights", "header/Preflight", "status 401", before},
		{"knows one spelling", "header/Spellings", `after "bearer "`, before},
		{"rides on a 304", "header/ConditionalGet", "status 304", before},
		{"delivers after the handler", "header/Burst", "0 responses", after},
		{"does not defer", "header/HandlerPanics", "carries no token", after},
		{"delivers on a write only", "header/HandlerWritesNothing", "carries no token", onWrite},
		{"overwrites exposed headers", "header/ExposeHeadersMerged", "names are gone", onWrite},
		{"buffers", "header/HandlerFlushes", "did not arrive", buffers},
		{"leaves event streams open", "cookie/EventStreamEndsOnRevocation", "still open", unbound},
		{"goes by Accept alone", "header/UnannouncedEventStreamEndsOnRevocation", "still open", before},
		{"reads the first cookie", "cookie/SeveralLogins", `"alice", not "bob"`, firstCookie},
		{"takes a stale copy for a theft", "cookie/StaleCopy", "status 401", firstCookie},
		{"ends one session of two", "cookie/LogoutOfSeveral", "the earlier login", flaw{call: func(c *Call, s Setup) {
			claims, _ := auth.FromContext(c.Context)
			c.Logout = func() error { return s.Auth.Logout(c.Context, claims) }
		}}},
		{"leaves the twin", "cookie/TwinDeleted", "the login's cookies", flaw{sent: func(h http.Header, _ *http.Request) {
			h["Set-Cookie"] = slices.DeleteFunc(h["Set-Cookie"], func(line string) bool { return !strings.Contains(line, "Domain") })
		}}},
		{"ignores X-Forwarded-Host", "cookie/ForwardedHost", "status 403", blindTo("X-Forwarded-Host")},
		{"ignores Forwarded", "cookie/ForwardedHost", "status 403", blindTo("Forwarded")},
		{"lets a forwarded host overrule the browser", "cookie/ForwardedHostForged", "status 200", blindTo("Sec-Fetch-Site")},
		{"believes the first forwarded host", "cookie/ForwardedHostForged", "status 200", editing(func(r *http.Request) {
			r.Host, _, _ = strings.Cut(r.Header.Get("X-Forwarded-Host"), ",")
		})},
		{"refuses an origin in silence", "cookie/RefusedOriginLogged", "0 log lines", flaw{
			outside: func(w http.ResponseWriter, _ *http.Request, _ http.Handler) { w.WriteHeader(http.StatusForbidden) },
		}},
		{"overwrites the handler's token", "header/HandlerSetsToken", `generation 1 of "alice"`, onWrite},
		{"overwrites the handler's deletion", "cookie/HandlerDeletesCookie", "does not just delete", flaw{sent: func(h http.Header, _ *http.Request) {
			h.Set("Set-Cookie", "slideauth=successor")
		}}},
		{"shows the outer claims", "header/Nested", `"outsider"`, flaw{call: func(c *Call, s Setup) {
			claims, _ := s.Outer.Peek(c.Context, strings.TrimPrefix(c.RequestHeader("Authorization"), "Bearer "))
			c.Context = auth.NewContext(c.Context, claims)
		}}},
		{"blames itself for an empty subject", "header/LoginWithBadSubject", "status 500", flaw{call: func(c *Call, _ Setup) {
			c.Login = func(auth.Login) error { return errors.New("the subject is empty") }
		}}},
		{"leaves sockets open", "header/UpgradeEndsOnRevocation", "still open", blindTo("Upgrade")},
		{"checks no origin", "cookie/CrossOrigin", "status 200, not 403", blindTo("Origin", "Sec-Fetch-Site")},
		{"takes an upgrade for a GET", "cookie/CrossOriginUpgrade", "status 200, not 403", blindTo("Upgrade")},
		{"trusts no origin", "cookie/CrossOrigin", "status 403, not 200", flaw{setup: func(s *Setup) { s.Wire.TrustedOrigins = nil }}},
		{"drops Secure", "cookie/CookieDefaults", "less its value", flaw{setup: func(s *Setup) { s.Wire.Cookie.InsecureAllowHTTP = true }}},
		{"ignores the names", "header/OtherNames", "status 401", flaw{setup: func(s *Setup) { s.Wire = adapters.Wire{} }}},
		{"echoes the token", "header/FreshToken", "sets or deletes a token", flaw{sent: func(h http.Header, r *http.Request) {
			h.Set("Authorization", r.Header.Get("Authorization"))
		}}},
		{"deletes the cookie on 401", "cookie/Refusals", "sets or deletes a token", flaw{sent: func(h http.Header, _ *http.Request) {
			h.Add("Set-Cookie", "slideauth=; Max-Age=0")
		}}},
		{"hides the claims", "header/FreshToken", `"nobody"`, flaw{call: func(c *Call, _ Setup) { c.Context = context.Background() }}},
		{"ignores the cookie's size", "cookie/CookieTooLargeAtLogin", "too large: false", silentLogin},
		{"keeps a login's token to itself", "header/Login", "carries no token", silentLogin},
		{"delivers the earlier session's token", "header/LoginOverDueToken", `generation 1 of "alice"`, silentLogin},
		{"requires a token everywhere", "header/Optional", "no token: status 401", rerouting("/optional", "/required")},
		{"never asks the rule", "header/Guard", "status 200, not 403", rerouting("/guard", "/required")},
		{"skips nothing", "header/Skip", `"alice", not "nobody"`, flaw{setup: func(s *Setup) { s.Skip = nil }}},
		{"keeps its own error response", "header/OnError", "not 418", flaw{setup: func(s *Setup) { s.OnError = nil }}},
		{"keeps a connection's first token", "header/KeptClaims", `"user-0000", not "user-0001"`, sticky()},
		{"drops the token with an error", "header/HandlerReturnsError", "carries no token", deliveringBelow(http.StatusInternalServerError)},
		{"drops the token with a redirect", "header/HandlerSetsStatus", "status 302: the response", deliveringBelow(http.StatusMultipleChoices)},
		{"ends one session for all", "header/LogoutEverywhere", "another session: status 200", flaw{call: func(c *Call, _ Setup) { c.LogoutEverywhere = c.Logout }}},
		{"hides a failed logout", "cookie/LogoutFails", "status 200, not 503", quietLogout},
		{"hides the lack of a store", "cookie/LogoutWithoutStore", "status 200, not 501", quietLogout},
		{"logs out in the browser alone", "cookie/LateResponseAfterLogout", "status 200, not 401", flaw{call: func(c *Call, _ Setup) {
			c.Logout = func() error { c.AddHeader("Set-Cookie", "slideauth=; Max-Age=0"); return nil }
		}}},
		{"renews the cookie that it was sent", "cookie/Grace", "in the grace: the response sets", flaw{sent: func(h http.Header, r *http.Request) {
			if c, err := r.Cookie(adapters.DefaultCookieName); err == nil && h.Get("Set-Cookie") == "" {
				h.Set("Set-Cookie", c.String())
			}
		}}},
		{"always reads the cookie", "header/CookieIgnored", "status 200, not 401", wiring(func(w *adapters.Wire) { w.Transport = adapters.TransportCookie })},
		{"ignores the cookie's path", "cookie/CookieSettings", "less its value", wiring(func(w *adapters.Wire) { w.Cookie.Path = "" })},
		{"takes Set-Cookie for one value", "cookie/OtherCookiesKept", "cookies are gone", flaw{sent: func(h http.Header, _ *http.Request) {
			h["Set-Cookie"] = slices.DeleteFunc(h["Set-Cookie"], func(line string) bool { return !strings.HasPrefix(line, "slideauth=") })
		}}},
		{"reads the cookie alone", "cookie/HeaderBeforeCookie", "status 403", blindTo("Authorization")},
		{"sends a cookie of any size", "cookie/CookieTooLargeAtRefresh", "sets or deletes a token", anySize},
		{"checks no origin at a login", "cookie/CrossOriginLogin", "status 200, not 403", blindTo("Origin", "Sec-Fetch-Site")},
		{"takes any offer for an upgrade", "header/UpgradeOffered", "h2c: the response", editing(func(r *http.Request) { r.Header.Set("Upgrade", "websocket") })},
		{"lets event streams outlive the token", "header/EventStreamEndsOnExpiry", "still open", unbound},
		{"lets unannounced ones outlive it", "header/UnannouncedEventStreamEndsOnExpiry", "still open", before},
		{"lets sockets outlive the token", "header/UpgradeEndsOnExpiry", "still open", blindTo("Upgrade")},
		{"binds no response to its session", "header/BoundResponseEndsOnRevocation", "still open", rerouting("/stream", "/required")},
		{"binds no response to its token", "header/BoundResponseEndsOnExpiry", "still open", rerouting("/stream", "/required")},
	})
}
