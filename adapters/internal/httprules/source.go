package httprules

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// A source is a request's token, and how it came.
type source struct {
	raw string
	// inCookie is also set for a cookie that stands in for an older token in the header.
	inCookie, inURL bool
	// behind is that older token, or nil. As a pointer it lets a source stay in registers.
	behind *string
}

// find looks in the application's own place, the header, the URL and the cookie, in that order.
func (r *Rules) find(ctx context.Context, req Request, g *Gate, upgrade bool) (source, error) {
	if IsPreflight(req) {
		return source{}, ErrPreflight
	}
	raw, scheme := g.found, ""
	if raw == "" {
		raw, scheme = r.fromHeader(req)
	}
	switch {
	case raw != "" && r.both:
		return r.newerOfBoth(ctx, req, raw), nil
	case raw != "":
		return source{raw: raw}, nil
	}
	if raw = r.fromURL(req); raw != "" {
		return source{raw: raw, inURL: true}, nil
	}
	if r.cookie != nil {
		if raw, rest := r.cookie.next(req.Get("Cookie")); raw != "" {
			if err := r.origins.check(ctx, req, upgrade); err != nil {
				return source{}, err
			}
			return source{raw: r.chosen(ctx, req, raw, rest), inCookie: true}, nil
		}
	}
	if scheme != "" {
		r.warnOfScheme(ctx, scheme)
	}
	return source{}, nil
}

// chosen returns the first cookie, unless the rest of the header has a twin.
func (r *Rules) chosen(ctx context.Context, req Request, first, rest string) string {
	if twin, _ := r.cookie.next(rest); twin != "" {
		return choose(r.candidates(ctx, req))
	}
	return first
}

// fromHeader returns the token, which is bare or follows one of our schemes, or else the scheme.
func (r *Rules) fromHeader(req Request) (raw, scheme string) {
	first, rest, spaced := strings.Cut(trimBlanks(req.Get(r.requestHeader)), " ")
	for _, ours := range r.schemes {
		if first == ours || len(first) == len(ours) && strings.EqualFold(first, ours) {
			return trimBlanks(rest), ""
		}
	}
	if spaced {
		return "", first
	}
	return first, ""
}

func (r *Rules) warnOfScheme(ctx context.Context, scheme string) {
	if !r.schemeWarning.due(r.auth.Now()) {
		return
	}
	// What does not look like a scheme may be a credential.
	if len(scheme) > 16 || strings.Trim(strings.ToLower(scheme), "abcdefghijklmnopqrstuvwxyz-") != "" {
		scheme = "(not shown)"
	}
	r.auth.Logger().WarnContext(ctx, "slideauth: ignored a request header with an unknown scheme; if it carries a token, add it to request_schemes; this is logged once a minute",
		"header", r.requestHeader, "scheme", scheme)
}

// fromURL serves only requests that change nothing, since a URL ends up in logs and histories.
func (r *Rules) fromURL(req Request) string {
	if r.queryParameter == "" || req.Verb() != http.MethodGet && req.Verb() != http.MethodHead {
		return ""
	}
	_, query := req.Target()
	values, _ := url.ParseQuery(query) // another parameter's mistake is the handler's to report
	return Join("", values[r.queryParameter])
}

// newerOfBoth lets the cookie stand in for an older token of its session. A page
// load or an image can win the refresh, and the script that keeps the header's copy
// sees nothing of that response. It would be taken for a thief.
func (r *Rules) newerOfBoth(ctx context.Context, req Request, raw string) source {
	other, rest := r.cookie.next(req.Get("Cookie"))
	if other = r.chosen(ctx, req, other, rest); other == "" || other == raw {
		return source{raw: raw}
	}
	own, ownErr := r.auth.Peek(ctx, raw)
	if errors.Is(ownErr, auth.ErrExpired) { // page loads alone have kept the session alive
		var in auth.Inspection
		in, ownErr = r.auth.Inspect(ctx, raw) // it asks no backend about an expired token
		own = in.Claims
	}
	c, err := r.auth.Peek(ctx, other)
	if ownErr == nil && err == nil && c.SessionID == own.SessionID && c.Generation > own.Generation && r.origins.allows(req, true) {
		return source{raw: other, inCookie: true, behind: new(raw)}
	}
	return source{raw: raw}
}

// maySetCookie reports whether a token that came in the header may go to the
// cookie too. Another site must not plant its session, nor an old tab undo a later login.
func (r *Rules) maySetCookie(ctx context.Context, req Request, c token.Claims) bool {
	return r.origins.allows(req, true) && !slices.ContainsFunc(r.candidates(ctx, req), func(held candidate) bool {
		return held.err == nil && held.claims.SessionID != c.SessionID && older(c, held.claims)
	})
}

// presented returns every token that a login's request carries.
func (r *Rules) presented(req Request, found string) []string {
	inHeader, _ := r.fromHeader(req)
	all := []string{found, inHeader}
	if r.cookie != nil {
		all = append(all, r.cookie.values(req)...)
	}
	return slices.DeleteFunc(slices.Compact(all), func(raw string) bool { return raw == "" })
}
