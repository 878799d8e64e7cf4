package httprules

import (
	"cmp"
	"math"
	"net/http"
	"strings"
	"time"

	"github.com/slideauth/slideauth/adapters"
)

// maxCookieBytes is the most that every browser keeps, name and attributes included.
const maxCookieBytes = 4096

type cookie struct {
	template http.Cookie
	prefix   string // "name="
	room     int    // the longest token that fits
	origins  *http.CrossOriginProtection
}

func newCookie(w adapters.Wire) (*cookie, error) {
	c := &cookie{
		template: http.Cookie{
			Name:     cmp.Or(w.Cookie.Name, adapters.DefaultCookieName),
			Domain:   w.Cookie.Domain,
			Path:     cmp.Or(w.Cookie.Path, "/"),
			HttpOnly: true,
			Secure:   !w.Cookie.InsecureAllowHTTP,
			SameSite: http.SameSiteLaxMode,
		},
		origins: http.NewCrossOriginProtection(),
	}
	switch w.Cookie.SameSite {
	case adapters.SameSiteStrict:
		c.template.SameSite = http.SameSiteStrictMode
	case adapters.SameSiteNone:
		c.template.SameSite = http.SameSiteNoneMode
	}
	c.prefix = c.template.Name + "="
	c.room = maxCookieBytes - len(c.with("", math.MaxInt32).value)
	for _, origin := range w.TrustedOrigins {
		if err := c.origins.AddTrustedOrigin(origin); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// read returns the first value of the cookie. Request.Cookie would allocate.
func (c *cookie) read(req Request) string {
	for rest := req.Get("Cookie"); rest != ""; {
		var pair string
		pair, rest, _ = strings.Cut(rest, ";")
		if value, ok := strings.CutPrefix(trimBlanks(pair), c.prefix); ok && value != "" {
			return value
		}
	}
	return ""
}

func (c *cookie) crossOrigin(req Request, upgrade bool) bool {
	if !upgrade && req.Verb() == http.MethodGet {
		return false
	}
	r := req.ForOriginCheck()
	if upgrade {
		// The check takes a GET for harmless, which a WebSocket is not.
		r = &http.Request{Method: http.MethodPost, Host: r.Host, Header: r.Header}
	}
	return c.origins.Check(r) != nil
}

func (c *cookie) holding(token string, life time.Duration) *delivery {
	return c.with(token, int(min(max(math.Ceil(life.Seconds()), 1), math.MaxInt32)))
}

func (c *cookie) deletion() *delivery { return c.with("", -1) }

func (c *cookie) with(value string, maxAge int) *delivery {
	out := c.template
	out.Value, out.MaxAge = value, maxAge
	return &delivery{cookiePrefix: c.prefix, value: out.String()}
}
