package httprules

import (
	"cmp"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/defaults"
)

// maxCookieBytes is the most that every browser keeps, name and attributes included.
const maxCookieBytes = 4096

// maxCookies is how many of one name are judged. Each can cost a signature check.
const maxCookies = 8

type cookie struct {
	template http.Cookie
	prefix   string // "name="
	room     int    // the longest token that fits
}

func newCookie(w adapters.Wire) *cookie {
	c := &cookie{
		template: http.Cookie{
			Name:     cmp.Or(w.Cookie.Name, adapters.DefaultCookieName),
			Domain:   w.Cookie.Domain,
			Path:     cmp.Or(w.Cookie.Path, defaults.CookiePath),
			HttpOnly: true,
			Secure:   !w.Cookie.InsecureAllowHTTP,
			SameSite: http.SameSiteLaxMode,
		},
	}
	switch cmp.Or(w.Cookie.SameSite, defaults.CookieSameSite) {
	case adapters.SameSiteStrict:
		c.template.SameSite = http.SameSiteStrictMode
	case adapters.SameSiteNone:
		c.template.SameSite = http.SameSiteNoneMode
	}
	c.prefix = c.template.Name + "="
	c.room = maxCookieBytes - len(c.line("", math.MaxInt32))
	return c
}

// next returns the cookie's first value in a Cookie header, and what follows it.
// Request.Cookie would allocate.
func (c *cookie) next(header string) (value, rest string) {
	for rest = header; rest != ""; {
		var pair string
		pair, rest, _ = strings.Cut(rest, ";")
		if value, ok := strings.CutPrefix(trimBlanks(pair), c.prefix); ok && value != "" {
			return value, rest
		}
	}
	return "", ""
}

// values returns the cookie's different values. Of too many it keeps both ends,
// where a browser lists the most specific and the newest.
func (c *cookie) values(req Request) (values []string) {
	for value, rest := c.next(req.Get("Cookie")); value != ""; value, rest = c.next(rest) {
		if slices.Contains(values, value) {
			continue
		}
		if len(values) == maxCookies {
			values = slices.Delete(values, maxCookies/2, maxCookies/2+1)
		}
		values = append(values, value)
	}
	return values
}

// holding returns the line for a cookie that lasts as long as its token, or as the browser runs.
func (c *cookie) holding(issued auth.Issued, now time.Time) string {
	if issued.Claims.Terms.EndWithBrowser {
		return c.line(issued.Token, 0)
	}
	life := issued.Claims.ExpiresAt.Sub(now)
	return c.line(issued.Token, int(min(max(math.Ceil(life.Seconds()), 1), math.MaxInt32)))
}

func (c *cookie) deletion(twins []string) *delivery {
	return &delivery{cookie: c, lines: append([]string{c.line("", -1)}, twins...)}
}

func (c *cookie) line(value string, maxAge int) string {
	out := c.template
	out.Value, out.MaxAge = value, maxAge
	return out.String()
}
