package httpauth_test

import (
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
)

// FuzzAuthorization compares the middleware with a grammar. Each run has its own
// key, so an input writes @ for the good token.
func FuzzAuthorization(f *testing.F) {
	for _, seed := range []string{
		"", "@", "Bearer @", "bEaReR   @", " \tBearer \t@\t ", "Bearer", "Bearer ", "Bearer\t@", "Bearer@", "Basic @", "@ @",
		"Bearer Bearer @", "Bearer @, Bearer @", "Bearer @=", "Bearer @.", "Bearer \"@\"", "Bearer @\x00", "Bearer @\r\n",
		"Bearer\u00a0@", "\xff\xfe", "..", "eyJhbGciOiJub25lIn0.eyJzdWIiOiJhbGljZSJ9.", strings.Repeat("@", 40),
	} {
		f.Add(seed, "")
	}
	for _, seed := range []string{"slideauth=@", "a=b;slideauth=@ ; c", "slideauth=; slideauth=@", "xslideauth=@", "slideauth=x; slideauth=@", "a=slideauth=@", ";;="} {
		f.Add("", seed)
		f.Add("Basic eDp5", seed)
		f.Add("Bearer x", seed)
	}
	a := at.NewAuth(f, func(c *auth.Config) { c.Store, c.Now = nil, time.Now })
	good := a.Issue("alice").Token
	h := at.Must(httpauth.New(a.Authenticator, httpauth.Config{Wire: adapters.Wire{Transport: adapters.TransportCookie}})).Required(whoAmI)

	bearer := regexp.MustCompile(`(?s)^[ \t]*(?:(?i:bearer)(?: [ \t]*(.*?))?|([^ ]*?))[ \t]*$`)
	cookie := regexp.MustCompile(`(?:^|;)[ \t]*slideauth=([^;]*[^; \t])`)

	f.Fuzz(func(t *testing.T, header, cookies string) {
		var presented string
		if m := bearer.FindStringSubmatch(header); m != nil {
			presented = m[1] + m[2]
		}
		if all := cookie.FindAllStringSubmatch(cookies, -1); presented == "" {
			if len(all) > 8 {
				return // not all of so many are judged
			}
			for _, m := range all {
				if presented != "@" {
					presented = m[1]
				}
			}
		}
		fill := func(s string) string { return strings.ReplaceAll(s, "@", good) }
		status, body := http.StatusUnauthorized, `{"code":"invalid_token",`
		if presented == "" {
			body = `{"code":"missing_token",`
		} else if _, err := a.Authenticate(t.Context(), fill(presented)); err == nil {
			status, body = http.StatusOK, "alice"
		}

		w := at.Record(h, at.Request("GET", "/", "", "Authorization", fill(header), "Cookie", fill(cookies)))
		if w.Code != status || !strings.HasPrefix(w.Body.String(), body) {
			t.Errorf("got %d %s, want %d %s", w.Code, w.Body, status, body)
		}
		if w.Code == http.StatusOK && presented != "@" {
			t.Errorf("%q passed for the token", presented)
		}
	})
}
