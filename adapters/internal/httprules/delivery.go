package httprules

import (
	"slices"
	"strings"
)

// A Header is a view of a framework's response headers.
type Header interface {
	// Values returns every line of a header, in any letter case.
	Values(name string) []string
	Set(name, value string)
	// Del removes every line of a header, in any letter case.
	Del(name string)
	// SetCookies adds Set-Cookie lines in place of any that start with prefix.
	SetCookies(prefix string, lines []string)
	// Pin adds a line that a later Set of the same header leaves alone.
	Pin(name, value string)
}

// A delivery is a token in a header, or Set-Cookie lines.
type delivery struct {
	header string  // if cookie is nil
	cookie *cookie // if header is ""
	lines  []string
	// replaces is the token that the request came with, if this is its successor.
	replaces string
}

// present returns the lines that h has where d would go.
func (d *delivery) present(h Header) []string {
	if d.cookie == nil {
		return h.Values(d.header)
	}
	return slices.DeleteFunc(h.Values("Set-Cookie"), func(line string) bool { return !strings.HasPrefix(line, d.cookie.prefix) })
}

// settledBy reports whether a line says what the client is to hold from now on.
// An echo of the request's token does not.
func (d *delivery) settledBy(line string) bool {
	echo := d.replaces != "" && strings.Contains(line, d.replaces)
	return !echo && (d.cookie == nil || !d.cookie.deletesTwin(line))
}

// offer applies d unless the response has a token or a deletion already. That one
// is later news, such as a login or a logout behind a reverse proxy.
func (d *delivery) offer(h Header) {
	present := d.present(h)
	switch {
	case slices.ContainsFunc(present, d.settledBy):
		d.protect(h)
	case d.cookie != nil:
		twins := slices.DeleteFunc(present, func(line string) bool { return !d.cookie.deletesTwin(line) || slices.Contains(d.lines, line) })
		h.SetCookies(d.cookie.prefix, append(twins, d.lines...))
		d.protect(h)
	default:
		d.apply(h)
	}
}

func (d *delivery) apply(h Header) {
	if d.cookie != nil {
		h.SetCookies(d.cookie.prefix, d.lines)
	} else {
		h.Del(d.header)
		h.Set(d.header, d.lines[0])
	}
	d.protect(h)
}

// cacheOverrides are the headers that some CDN or proxy obeys before Cache-Control.
var cacheOverrides = []string{
	"Akamai-Cache-Control", "Cdn-Cache-Control", "Cloudflare-Cdn-Cache-Control", "Edge-Control", "Expires",
	"Netlify-Cdn-Cache-Control", "Surrogate-Control", "Vercel-Cdn-Cache-Control", "X-Accel-Expires",
}

// protect keeps a response that has a token out of caches, and lets scripts read it.
func (d *delivery) protect(h Header) {
	// Deleting first drops every line in a framework whose Set replaces only one.
	h.Del("Cache-Control")
	h.Set("Cache-Control", "no-store")
	for _, name := range cacheOverrides {
		h.Del(name)
	}
	if d.header != "" {
		expose(h, d.header)
	}
}

// pin repeats what a later Set must not undo. A cache obeys no-store whatever
// stands beside it, and a browser reads every line of exposed names.
func (d *delivery) pin(h Header) {
	h.Pin("Cache-Control", "no-store")
	if d.header != "" {
		h.Pin(exposeHeaders, d.header)
	}
}

const exposeHeaders = "Access-Control-Expose-Headers"

// expose lists name even beside "*", which requests with credentials take literally.
func expose(h Header, name string) {
	// The lines may be a CORS middleware's own slice, shared between requests.
	var names []string
	for listed := range strings.SplitSeq(strings.Join(h.Values(exposeHeaders), ","), ",") {
		if listed = trimBlanks(listed); listed != "" && !strings.EqualFold(listed, name) {
			names = append(names, listed)
		}
	}
	h.Del(exposeHeaders)
	h.Set(exposeHeaders, strings.Join(append(names, name), ", "))
}
