package httprules

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
)

// A Header is a view of a framework's response headers.
type Header interface {
	// Values returns every line of a header, in any letter case.
	Values(name string) []string
	Set(name, value string)
	// Del removes every line of a header, in any letter case.
	Del(name string)
	// SetCookie adds a Set-Cookie line in place of any that start with prefix.
	SetCookie(prefix, line string)
	// Pin adds a line that a later Set of the same header leaves alone.
	Pin(name, value string)
}

// A Reply is what a response is owed: a token, an end when its session ends, or both.
type Reply struct {
	// delivery is atomic because a timeout middleware runs the handler on another goroutine.
	delivery atomic.Pointer[delivery]
	stream   *stream
	outer    *Reply // of a middleware further out
}

type replyKey struct{}

func newReply(ctx context.Context) (context.Context, *Reply) {
	reply := &Reply{outer: replyFrom(ctx)}
	return context.WithValue(ctx, replyKey{}, reply), reply
}

func replyFrom(ctx context.Context) *Reply {
	reply, _ := ctx.Value(replyKey{}).(*Reply)
	return reply
}

// Seal puts the token, if there is one, in headers that are about to be sent.
// It is safe to repeat.
func (r *Reply) Seal(h Header) {
	if d := r.delivery.Load(); d != nil {
		d.apply(h)
	}
}

// SealEarly is Seal for headers that other code may still change.
func (r *Reply) SealEarly(h Header) {
	if d := r.delivery.Load(); d != nil {
		d.apply(h)
		d.pin(h)
	}
}

// Owes reports whether the response is to carry a token.
func (r *Reply) Owes() bool { return r.delivery.Load() != nil }

// TakeToken hands over the token, once, to a protocol that has no caches and no
// cookies. It returns "" if there is none.
func (r *Reply) TakeToken() string {
	if d := r.delivery.Swap(nil); d != nil {
		return d.value
	}
	return ""
}

// DroppedHeaders returns the request headers that the handler must not see. A
// cache copies the headers of a 304 into the response that it already holds, so
// a token goes out with a full response.
func (r *Reply) DroppedHeaders(req Request) []string {
	if verb := req.Verb(); !r.Owes() || verb != http.MethodGet && verb != http.MethodHead {
		return nil
	}
	return slices.DeleteFunc([]string{"If-None-Match", "If-Modified-Since"}, func(name string) bool { return req.Get(name) == "" })
}

// forgetSession frees the response from the session that the request came with:
// it gets no refreshed token, and its own logout does not cut it short.
func (r *Reply) forgetSession() {
	for ; r != nil; r = r.outer {
		r.delivery.Store(nil)
		if r.stream != nil {
			r.stream.unbind()
		}
	}
}

// send delivers from inside a handler. The Reply may be nil.
func (r *Reply) send(h Header, d *delivery) {
	d.apply(h)
	d.pin(h)
	if r != nil {
		r.delivery.Store(d)
	}
}

// A delivery is a token in a header, or a Set-Cookie line.
type delivery struct {
	header       string
	cookiePrefix string
	value        string
}

// cacheOverrides are the headers that some CDN or proxy obeys before Cache-Control.
var cacheOverrides = []string{
	"Akamai-Cache-Control", "Cdn-Cache-Control", "Cloudflare-Cdn-Cache-Control", "Edge-Control", "Expires",
	"Netlify-Cdn-Cache-Control", "Surrogate-Control", "Vercel-Cdn-Cache-Control", "X-Accel-Expires",
}

func (d *delivery) apply(h Header) {
	// Deleting first drops every line in a framework whose Set replaces only one.
	h.Del("Cache-Control")
	h.Set("Cache-Control", "no-store")
	for _, name := range cacheOverrides {
		h.Del(name)
	}
	if d.header == "" {
		h.SetCookie(d.cookiePrefix, d.value)
		return
	}
	h.Set(d.header, d.value)
	expose(h, d.header)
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
