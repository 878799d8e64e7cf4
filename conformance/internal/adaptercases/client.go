package adaptercases

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/adapters"
)

// open sends "METHOD /path" with the token, if any, in the site's transport, and
// more headers as names and values in turn.
func (s *site) open(route, token string, headers ...string) (*http.Response, error) {
	method, path, _ := strings.Cut(route, " ")
	req, err := http.NewRequestWithContext(s.ctx, method, s.url+path, nil)
	if err != nil {
		return nil, err
	}
	switch {
	case token == "":
	case s.cookies():
		req.Header.Set("Cookie", "theme=dark; "+s.cookieName()+"="+token+"; lang=en")
	default:
		req.Header.Set(cmp.Or(s.setup.Wire.RequestHeader, adapters.DefaultHeader), "Bearer "+token)
	}
	for pair := range slices.Chunk(headers, 2) {
		req.Header.Add(pair[0], pair[1])
	}
	return s.client.Do(req)
}

// A reply is a whole response. Its checks never print a token.
type reply struct {
	*http.Response
	site *site
	sent string
	body string
	err  error
}

func (s *site) do(route, token string, headers ...string) reply {
	resp, err := s.open(route, token, headers...)
	if err != nil {
		return reply{Response: &http.Response{}, site: s, err: err}
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	return reply{resp, s, token, string(body), err}
}

func (r reply) status(want int) error {
	return first(r.err, expect(r.StatusCode == want, "status %d, not %d", r.StatusCode, want))
}

// says checks for a 200 with that body.
func (r reply) says(body string) error {
	return first(r.status(http.StatusOK), expect(r.body == body, "the body is %.60q, not %q", r.body, body))
}

// problem checks for the default error response.
func (r reply) problem(status int, code string) error {
	var p adapters.Problem
	_ = json.Unmarshal([]byte(r.body), &p) // the code then stays empty
	return first(
		r.status(status),
		expect(p.Code == code, "the JSON body's code is %q, not %q", p.Code, code),
		expect(strings.HasPrefix(r.Header.Get("Content-Type"), "application/json"), "Content-Type is %q", r.Header.Get("Content-Type")),
		expect(r.sent == "" || !strings.Contains(r.body, r.sent), "the body echoes the token"),
	)
}

// refused checks for a 401 that leaves the client's token alone.
func (r reply) refused(code string) error {
	return first(r.problem(http.StatusUnauthorized, code), r.challenges(), r.noToken())
}

func (r reply) challenges() error {
	challenge := r.Header.Get("WWW-Authenticate")
	return expect(strings.HasPrefix(challenge, "Bearer"), "WWW-Authenticate is %q", challenge)
}

func (r reply) tokenHeader() string {
	return cmp.Or(r.site.setup.Wire.ResponseHeader, adapters.DefaultHeader)
}

func (r reply) cookiesNamed(name string) []*http.Cookie {
	return slices.DeleteFunc(r.Cookies(), func(c *http.Cookie) bool { return c.Name != name })
}

// cookie returns the token's cookie, or an empty one.
func (r reply) cookie() *http.Cookie {
	return append(r.cookiesNamed(r.site.cookieName()), &http.Cookie{})[0]
}

// token returns what the response carries in the site's transport.
func (r reply) token() string {
	if r.site.cookies() {
		return r.cookie().Value
	}
	return r.Header.Get(r.tokenHeader())
}

// tokenLines counts the token headers and the token cookies, deletions included.
func (r reply) tokenLines() int {
	return len(r.Header.Values(r.tokenHeader())) + len(r.cookiesNamed(r.site.cookieName()))
}

func (r reply) noToken() error {
	return first(r.err, expect(r.tokenLines() == 0, "the response sets or deletes a token"))
}

// lists reports whether a header's comma-separated values include item.
func (r reply) lists(header, item string) bool {
	items := strings.Split(strings.Join(r.Header.Values(header), ","), ",")
	return slices.ContainsFunc(items, func(s string) bool { return strings.EqualFold(strings.TrimSpace(s), item) })
}

const exposeHeaders = "Access-Control-Expose-Headers"

// delivers checks for one new token of that subject and generation, which a
// script can read unless it is in a cookie, and which no cache may keep.
func (r reply) delivers(subject string, generation int64) error {
	if r.err != nil || r.token() == "" {
		return first(r.err, fmt.Errorf("the response, of status %d, carries no token", r.StatusCode))
	}
	c, err := r.site.cfg.Signer.Verify(r.site.ctx, r.token(), r.site.cfg.Now())
	return first(
		when("the token in the response, which must be bare", err),
		expect(r.tokenLines() == 1, "the response carries %d tokens", r.tokenLines()),
		expect(c.Subject == subject && c.Generation == generation,
			"the token is generation %d of %q, not generation %d of %q", c.Generation, c.Subject, generation, subject),
		expect(r.lists("Cache-Control", "no-store"), "a token came with Cache-Control %q", r.Header.Values("Cache-Control")),
		expect(r.site.cookies() || r.lists(exposeHeaders, r.tokenHeader()), "a token came with %s %q", exposeHeaders, r.Header.Values(exposeHeaders)),
	)
}

func (r reply) refreshes() error { return r.delivers(user, 1) }
