package httprules

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

// A browser keeps one cookie of a name for each domain and path, and sends them
// all without saying which is which. A change of cookie_domain or cookie_path so
// leaves a twin, which may hold an older token or another user's.

// A candidate is one of a request's cookies, judged with no side effect.
type candidate struct {
	raw    string
	claims token.Claims
	err    error
}

func (c candidate) foreign() bool { return errors.Is(c.err, auth.ErrInvalid) }

func (c candidate) unjudged() bool { return c.err != nil && !auth.IsRefusal(c.err) }

func (r *Rules) candidates(ctx context.Context, req Request) (all []candidate) {
	for _, raw := range r.cookie.values(req) {
		claims, err := r.auth.Peek(ctx, raw)
		all = append(all, candidate{raw, claims, err})
	}
	return all
}

// choose returns the newest token of the newest live login or, with none, the
// token whose refusal says most.
func choose(all []candidate) string {
	best := all[0]
	for _, c := range all {
		switch {
		case c.unjudged():
			return c.raw // it may be the newest, so no other user may stand in
		case best.foreign(), c.err == nil && (best.err != nil || !older(c.claims, best.claims)):
			best = c // on a tie too, since a browser lists the older cookie first
		}
	}
	return best.raw
}

func older(a, b token.Claims) bool {
	if a.SessionID == b.SessionID {
		return cmp.Or(cmp.Compare(a.Generation, b.Generation), a.IssuedAt.Compare(b.IssuedAt)) < 0
	}
	// Another issuer's token has only an issue time.
	return cmp.Or(a.SessionStart, a.IssuedAt).Before(cmp.Or(b.SessionStart, b.IssuedAt))
}

// endOthers ends the live sessions among the candidates, but for the request's own.
func (r *Rules) endOthers(ctx context.Context, all []candidate, own *token.Claims) error {
	ended := []string{own.SessionID}
	for _, c := range all {
		if c.unjudged() {
			return c.err
		}
		if c.err != nil || slices.Contains(ended, c.claims.SessionID) {
			continue
		}
		if err := r.auth.Logout(ctx, c.claims); err != nil {
			return err
		}
		ended = append(ended, c.claims.SessionID)
	}
	return nil
}

// maxGuesses bounds the domains, and the paths, that a twin is looked for in. A
// proxy has little room for a response's headers.
const maxGuesses = 3

// twinDeletions returns Set-Cookie lines that delete the request's cookies from
// the other places where they may be. With several cookies, or if thorough, those
// include the domains above the host and the directories of the path.
func (c *cookie) twinDeletions(req Request, all []candidate, thorough bool) (lines []string) {
	if len(all) == 0 || strings.HasPrefix(strings.ToLower(c.prefix), "__host-") {
		return nil
	}
	type scope struct{ domain, path string }
	own := scope{strings.ToLower(strings.TrimPrefix(c.template.Domain, ".")), c.template.Path}
	scopes := []scope{{"", own.path}}
	// A cookie that we did not sign may be a neighbouring service's, in any of these.
	if !slices.ContainsFunc(all, candidate.foreign) {
		scopes = append(scopes, scope{own.domain, "/"}, scope{"", "/"})
		if thorough || len(all) > 1 {
			for _, domain := range domainsOf(publicHost(req)) {
				scopes = append(scopes, scope{domain, own.path})
			}
			for _, path := range directoriesOf(req.Path()) {
				scopes = append(scopes, scope{own.domain, path})
			}
		}
	}
	for i, s := range scopes {
		twin := c.template
		twin.Domain, twin.Path, twin.MaxAge = s.domain, s.path, -1
		if s != own && !slices.Contains(scopes[:i], s) && len(s.domain)+len(s.path) <= 256 && twin.Valid() == nil {
			lines = append(lines, twin.String())
		}
	}
	return lines
}

// domainsOf returns the widest domains that a host can set a cookie for.
func domainsOf(host string) (domains []string) {
	name := strings.ToLower((&url.URL{Host: host}).Hostname())
	if _, err := netip.ParseAddr(name); err == nil {
		return nil
	}
	for i := strings.LastIndexByte(name, '.'); i >= 0 && len(domains) < maxGuesses; {
		i = strings.LastIndexByte(name[:i], '.')
		domains = append(domains, name[i+1:])
	}
	return domains
}

// directoriesOf returns the outermost directories of a path, less the root.
func directoriesOf(path string) (directories []string) {
	for i := 1; i < len(path) && len(directories) < maxGuesses; i++ {
		if path[i] == '/' {
			directories = append(directories, path[:i])
		}
	}
	return directories
}

// deletesTwin reports whether a Set-Cookie line deletes a cookie of our name
// from a place that is not ours.
func (c *cookie) deletesTwin(line string) bool {
	set, err := http.ParseSetCookie(line)
	if err != nil || set.Value != "" && set.MaxAge >= 0 {
		return false
	}
	sameDomain := strings.EqualFold(strings.TrimPrefix(set.Domain, "."), strings.TrimPrefix(c.template.Domain, "."))
	return !sameDomain || set.Path != "" && set.Path != c.template.Path
}
