package adapters

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/defaults"
	"github.com/slideauth/slideauth/internal/headername"
)

// The names that a zero Wire uses.
const (
	DefaultHeader     = defaults.Header
	DefaultCookieName = defaults.CookieName
)

// A Transport says where a login puts its token.
type Transport string

const (
	// TransportHeader sends tokens in a response header, for the client to keep.
	TransportHeader Transport = "header"
	// TransportCookie keeps the token in an HttpOnly cookie, so that a browser
	// needs no script. A token in the request header is still accepted, before
	// the cookie, and its successor goes back in the response header.
	TransportCookie Transport = "cookie"
	// TransportBoth sends each token in the header and in the cookie, for a page
	// whose scripts use the one and whose images and downloads need the other.
	TransportBoth Transport = "both"
)

// UsesCookie reports whether t is TransportCookie or TransportBoth.
func (t Transport) UsesCookie() bool { return t == TransportCookie || t == TransportBoth }

// SameSite is a cookie's SameSite attribute.
type SameSite string

// The values of SameSite.
const (
	SameSiteLax    SameSite = "lax"
	SameSiteStrict SameSite = "strict"
	SameSiteNone   SameSite = "none"
)

// Wire says how tokens travel. The zero value uses the Authorization header in
// both directions.
type Wire struct {
	// Transport is TransportHeader by default.
	Transport Transport
	// RequestHeader carries "Bearer <token>" or the bare token. The default is Authorization.
	RequestHeader string
	// RequestSchemes may come before the token, in any letter case. The default is Bearer alone.
	RequestSchemes []string
	// QueryParameter, if set, may carry the token of a GET or HEAD, as EventSource and
	// downloads need. Such a request never refreshes, and its response is not cached.
	QueryParameter string
	// ResponseHeader carries a new token, bare. The default is Authorization.
	ResponseHeader string
	// Cookie describes the cookie of TransportCookie and TransportBoth.
	Cookie Cookie
	// TrustedOrigins, such as "https://app.example.com", may log in, send unsafe
	// requests and open WebSockets with the cookie. The service's own origin always may.
	TrustedOrigins []string
	// OriginExemptPaths, such as "/saml/acs", take a login and the cookie from any
	// origin. Each is matched whole, and its handler must stop forged requests itself.
	OriginExemptPaths []string
}

// Cookie describes the cookie that holds the token. It is always HttpOnly, and
// lasts as long as its token.
type Cookie struct {
	// Name is "slideauth" by default. With the prefix "__Host-", browsers keep
	// other subdomains from setting the cookie.
	Name string
	// Domain shares the cookie with subdomains. By default only the host that set it gets it.
	Domain string
	// Path is "/" by default.
	Path string
	// SameSite is SameSiteLax by default.
	SameSite SameSite
	// InsecureAllowHTTP drops the Secure attribute, for development over plain
	// HTTP. Anybody on the network can then take the token.
	InsecureAllowHTTP bool
}

// Validate returns nil, or one *auth.SettingError for each mistake, joined.
func (w Wire) Validate() error {
	var m mistakes
	m.check(slices.Contains([]Transport{"", TransportHeader, TransportCookie, TransportBoth}, w.Transport),
		"transport", "is %q; it must be header, cookie or both", w.Transport)
	m.checkHeader("request_header", w.RequestHeader)
	m.checkHeader("response_header", w.ResponseHeader)
	for i, scheme := range w.RequestSchemes {
		m.check(isName(scheme), "request_schemes", "entry %d must be one word, such as Token", i+1)
	}
	m.check(url.QueryEscape(w.QueryParameter) == w.QueryParameter,
		"query_parameter", "must be a parameter's name alone, such as access_token")
	m.checkCookie(w.Cookie)
	for i, path := range w.OriginExemptPaths {
		m.check(isPath(path), "origin_exempt_paths", "entry %d must be one path as a browser sends it, such as /saml/acs: with no method, host, query or wildcard", i+1)
	}
	for i, origin := range w.TrustedOrigins {
		// The entry is not quoted: a pasted URL may hold a password.
		m.check(isOrigin(origin), "trusted_origins",
			"entry %d must be an origin as a browser sends it, such as https://app.example.com: lower case, with no path, wildcard or default port", i+1)
	}
	return errors.Join(m...)
}

type mistakes []error

func (m *mistakes) check(ok bool, setting, format string, args ...any) {
	if !ok {
		*m = append(*m, &auth.SettingError{Setting: setting, Problem: fmt.Sprintf(format, args...)})
	}
}

func (m *mistakes) checkHeader(setting, name string) {
	m.check(name == "" || isName(name), setting, "must be a header's name alone, such as X-Auth-Token")
	m.check(!headername.Taken(name), setting, "cannot be %s, which has another job", name)
}

func (m *mistakes) checkCookie(c Cookie) {
	// The lengths leave room for a token in the cookie's 4,096 bytes.
	m.check(c.Name == "" || isName(c.Name) && len(c.Name) <= 256,
		"cookie_name", "must be at most 256 letters, digits and marks such as - and _")
	m.check((&http.Cookie{Name: "c", Domain: c.Domain}).Valid() == nil,
		"cookie_domain", "must be a host name such as example.com, with no scheme or port")
	path := cmp.Or(c.Path, defaults.CookiePath)
	m.check(path[0] == '/' && len(path) <= 1024 && (&http.Cookie{Name: "c", Path: path}).Valid() == nil,
		"cookie_path", "must start with / and be at most 1,024 ASCII characters, with no semicolon")
	m.check(slices.Contains([]SameSite{"", SameSiteLax, SameSiteStrict, SameSiteNone}, c.SameSite),
		"cookie_same_site", "is %q; it must be lax, strict or none", c.SameSite)

	// Browsers drop each of these cookies without a word.
	m.check(c.SameSite != SameSiteNone || !c.InsecureAllowHTTP,
		"cookie_same_site", "cannot be none while the cookie allows plain HTTP")
	hostOnly := strings.HasPrefix(strings.ToLower(c.Name), "__host-")
	secureOnly := hostOnly || strings.HasPrefix(strings.ToLower(c.Name), "__secure-")
	m.check(!secureOnly || !c.InsecureAllowHTTP,
		"cookie_name", "cannot start with __Host- or __Secure- while the cookie allows plain HTTP")
	m.check(!hostOnly || c.Domain == "", "cookie_domain", "must be empty when cookie_name starts with __Host-")
	m.check(!hostOnly || path == "/", "cookie_path", "must be / when cookie_name starts with __Host-")
}

// isName reports whether s can name a header or a cookie, which share a grammar.
func isName(s string) bool { return (&http.Cookie{Name: s}).Valid() == nil }

func isPath(s string) bool {
	u, err := url.Parse(s)
	return err == nil && strings.HasPrefix(s, "/") && u.EscapedPath() == s && !strings.Contains(s, "*")
}

// isOrigin reports whether s could ever equal an Origin header.
func isOrigin(s string) bool {
	u, err := url.Parse(s)
	if err != nil || u.Hostname() == "" || strings.Contains(s, "*") || strings.HasSuffix(s, ":") {
		return false
	}
	defaultPort := u.Scheme == "https" && u.Port() == "443" || u.Scheme == "http" && u.Port() == "80"
	return !defaultPort && s == u.Scheme+"://"+strings.ToLower(u.Host)
}
