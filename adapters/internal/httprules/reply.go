package httprules

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"
)

// A Header is a view of a framework's response headers.
type Header interface {
	Values(name string) []string
	Set(name, value string)
	Del(name string)
	// SetCookie adds a Set-Cookie line in place of any that start with prefix.
	SetCookie(prefix, line string)
	// PinNoStore adds a second "Cache-Control: no-store" line that a later Set
	// leaves alone. It is for when nothing of ours runs after the handler; a
	// cache obeys no-store whatever stands beside it.
	PinNoStore()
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

// Seal puts the token, if there is one, in h, and reports whether it did. Call
// it as late as possible before the headers are sent. It is safe to repeat.
func (r *Reply) Seal(h Header) bool {
	d := r.delivery.Load()
	if d != nil {
		d.apply(h)
	}
	return d != nil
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
	h.PinNoStore()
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

// expose lists name even beside "*", which requests with credentials take literally.
func expose(h Header, name string) {
	const key = "Access-Control-Expose-Headers"
	lines := h.Values(key)
	for listed := range strings.SplitSeq(strings.Join(lines, ","), ",") {
		if strings.EqualFold(trimBlanks(listed), name) {
			return
		}
	}
	// The slice may be a CORS middleware's own, shared between requests.
	merged := strings.Join(slices.Concat(lines, []string{name}), ", ")
	h.Del(key)
	h.Set(key, merged)
}
