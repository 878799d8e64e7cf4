package httprules

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
)

// origins decides which pages may use the cookie.
type origins struct {
	auth    *auth.Authenticator
	trusted *http.CrossOriginProtection
	exempt  []string // paths
	// The warnings are apart so that an attack does not hide a proxy's mistake.
	hostWarning, siteWarning minutely
}

// A minutely holds the time from which a warning may be logged again, in Unix seconds.
type minutely struct{ next atomic.Int64 }

func (m *minutely) due(now time.Time) bool {
	next := m.next.Load()
	return now.Unix() >= next && m.next.CompareAndSwap(next, now.Add(time.Minute).Unix())
}

func newOrigins(a *auth.Authenticator, w adapters.Wire) (*origins, error) {
	o := &origins{auth: a, trusted: http.NewCrossOriginProtection(), exempt: slices.Clone(w.OriginExemptPaths)}
	for _, origin := range w.TrustedOrigins {
		if err := o.trusted.AddTrustedOrigin(origin); err != nil {
			return nil, err
		}
	}
	return o, nil
}

// check is allows, with a warning and an error for a request that it refuses.
func (o *origins) check(ctx context.Context, req Request, upgrade bool) error {
	if o.allows(req, upgrade) {
		return nil
	}
	o.warn(ctx, req)
	return adapters.ErrCrossOrigin
}

func (o *origins) allows(req Request, upgrade bool) bool {
	if !upgrade && req.Verb() == http.MethodGet {
		return true
	}
	r := req.Std()
	if upgrade {
		// The check takes a GET for harmless, which a WebSocket is not.
		r = &http.Request{Method: http.MethodPost, Host: r.Host, Header: r.Header}
	}
	if o.trusted.Check(r) == nil {
		return true
	}
	// As it was sent, since routers differ on what an escaped slash or a dot means.
	if path, _ := req.Target(); slices.Contains(o.exempt, path) {
		return true
	}
	// Where the browser says that the page is another's, no header overrules it.
	if req.Get("Sec-Fetch-Site") != "" {
		return false
	}
	origin, err := url.Parse(req.Get("Origin"))
	if err != nil || origin.Host == "" {
		return false
	}
	// A script can send these headers too, where CORS lets it, so all that a proxy
	// adds must agree. It cannot on a WebSocket, where the outermost proxy's counts.
	hosts := forwardedHosts(req, upgrade)
	return len(hosts) > 0 && !slices.ContainsFunc(hosts, func(host string) bool { return !isHostOf(origin, host) })
}

func isHostOf(origin *url.URL, host string) bool {
	defaultPort := ":80"
	if origin.Scheme == "https" {
		defaultPort = ":443"
	}
	return strings.EqualFold(strings.TrimSuffix(host, defaultPort), origin.Host)
}

// forwardedHosts returns the hosts in X-Forwarded-Host and Forwarded, or only the first of each.
func forwardedHosts(req Request, firstOnly bool) (hosts []string) {
	for host := range strings.SplitSeq(req.Get("X-Forwarded-Host"), ",") {
		if host = trimBlanks(host); host != "" {
			if hosts = append(hosts, host); firstOnly {
				break
			}
		}
	}
	// Quotes do not protect a separator, or an open one could swallow what a proxy appends.
	for pair := range strings.FieldsFuncSeq(req.Get("Forwarded"), func(r rune) bool { return r == ',' || r == ';' }) {
		if name, host, _ := strings.Cut(trimBlanks(pair), "="); strings.EqualFold(name, "host") {
			if hosts = append(hosts, strings.Trim(host, `"`)); firstOnly {
				break
			}
		}
	}
	return hosts
}

// publicHost returns the host that the browser asked for, as far as the request tells.
func publicHost(req Request) string {
	if hosts := forwardedHosts(req, true); len(hosts) > 0 {
		return hosts[0]
	}
	return req.Std().Host
}

func (o *origins) warn(ctx context.Context, req Request) {
	next, advice := &o.siteWarning, "if the origin is yours, add it to trusted_origins"
	if req.Get("Sec-Fetch-Site") == "" {
		next, advice = &o.hostWarning, "if the origin is yours, have the proxy pass Host or X-Forwarded-Host, with the port, or add it to trusted_origins"
	}
	if !next.due(o.auth.Now()) {
		return
	}
	attrs := []any{"origin", printable(req.Get("Origin")), "host", printable(req.Std().Host)}
	if hosts := forwardedHosts(req, false); len(hosts) > 0 {
		attrs = append(attrs, "forwarded_host", printable(strings.Join(hosts, ", ")))
	}
	o.auth.Logger().WarnContext(ctx, "slideauth: refused a cross-origin request; "+advice+"; this is logged once a minute", attrs...)
}

// printable makes a header's value short and plain ASCII, and drops a URL's password.
func printable(value string) string {
	const longest = 128
	value = value[strings.LastIndexByte(value, '@')+1:]
	quoted := strconv.QuoteToASCII(value[:min(len(value), longest)])
	return quoted[1 : len(quoted)-1]
}
