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

// A delivery is a token in a header, Set-Cookie lines, or both.
type delivery struct {
	token  string  // "" in a deletion
	header string  // if set, it carries the token
	cookie *cookie // if set, it gets the lines
	lines  []string
	// replaces is the token that the request came with, if this is its successor.
	replaces string
}

// uncached delivers nothing. It is for a token in the URL or in the body.
var uncached = new(delivery)

// settledBy reports whether a line says what the client is to hold from now on.
// An echo of the request's token does not.
func (d *delivery) settledBy(line string) bool {
	echo := d.replaces != "" && strings.Contains(line, d.replaces)
	return !echo && (d.cookie == nil || !d.cookie.deletesTwin(line))
}

// offer applies d unless the response has a token or a deletion already. That one
// is later news, such as a login or a logout behind a reverse proxy.
func (d *delivery) offer(h Header) {
	var cookies []string
	if d.cookie != nil {
		cookies = slices.DeleteFunc(h.Values("Set-Cookie"), func(line string) bool { return !strings.HasPrefix(line, d.cookie.prefix) })
	}
	if slices.ContainsFunc(cookies, d.settledBy) || d.header != "" && slices.ContainsFunc(h.Values(d.header), d.settledBy) {
		d.protect(h)
		return
	}
	d.apply(h, slices.DeleteFunc(cookies, func(line string) bool { return !d.cookie.deletesTwin(line) || slices.Contains(d.lines, line) }))
}

// apply keeps, of the cookie's lines in h, only the given deletions of twins.
func (d *delivery) apply(h Header, twins []string) {
	if d.cookie != nil {
		h.SetCookies(d.cookie.prefix, append(twins, d.lines...))
	}
	if d.header != "" {
		h.Del(d.header)
		h.Set(d.header, d.token)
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

// ExposeChallenge lets a script on another origin read the WWW-Authenticate header.
func ExposeChallenge(h Header) { expose(h, "WWW-Authenticate") }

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
