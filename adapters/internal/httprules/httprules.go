// Package httprules makes every HTTP decision for the adapters, which only
// translate their framework's request and response.
package httprules

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/internal/problem"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/defaults"
	"github.com/slideauth/slideauth/internal/warned"
)

const bearer = "Bearer"

// Rules are safe for concurrent use.
type Rules struct {
	auth                          *auth.Authenticator
	requestHeader, responseHeader string // in canonical form
	schemes                       []string
	queryParameter                string
	cookie                        *cookie  // nil under header transport
	origins                       *origins // likewise
	both                          bool
	// challengeScheme is set if Bearer is not among the schemes.
	challengeScheme string
	schemeWarning   minutely
}

// New validates and copies w.
func New(a *auth.Authenticator, w adapters.Wire) (*Rules, error) {
	if a == nil {
		return nil, errors.New("the authenticator is nil")
	}
	if err := w.Validate(); err != nil {
		return nil, err
	}
	r := &Rules{
		auth:           a,
		requestHeader:  http.CanonicalHeaderKey(cmp.Or(w.RequestHeader, adapters.DefaultHeader)),
		responseHeader: http.CanonicalHeaderKey(cmp.Or(w.ResponseHeader, adapters.DefaultHeader)),
		schemes:        slices.Clone(w.RequestSchemes),
		queryParameter: w.QueryParameter,
		both:           w.Transport == adapters.TransportBoth,
	}
	if len(r.schemes) == 0 {
		r.schemes = []string{defaults.Scheme}
	}
	if !slices.ContainsFunc(r.schemes, func(s string) bool { return strings.EqualFold(s, bearer) }) {
		r.challengeScheme = r.schemes[0]
	}
	switch {
	case w.Transport.UsesCookie():
		var err error
		if r.origins, err = newOrigins(a, w); err != nil {
			return nil, err
		}
		r.cookie = newCookie(w)
	case w.Cookie == adapters.Cookie{} && len(w.TrustedOrigins)+len(w.OriginExemptPaths) == 0:
	case !warned.OfIdleCookie(a):
		a.Logger().Warn("slideauth: a Wire's Cookie, TrustedOrigins and OriginExemptPaths have no effect, since its Transport is not cookie or both")
	}
	return r, nil
}

// Answer returns what the client is told of err.
func (r *Rules) Answer(err error) *problem.Answer {
	answer := problem.For(err)
	if r.challengeScheme == "" || answer.Challenge == nil {
		return answer
	}
	own := *answer
	own.Challenge = []string{r.challengeScheme + strings.TrimPrefix(answer.Challenge[0], bearer)}
	return &own
}

// room lowers a limit on a token's length, or 0 for none, to what a cookie holds if one is to.
func (r *Rules) room(inCookie bool, limit int) int {
	if (inCookie || r.both) && (limit <= 0 || limit > r.cookie.room) {
		return r.cookie.room
	}
	return limit
}

// deliver sends a token the way that its predecessor came, or both ways.
func (r *Rules) deliver(ctx context.Context, req Request, issued auth.Issued, inCookie bool) *delivery {
	d := &delivery{token: issued.Token}
	if !inCookie || r.both {
		d.header = r.responseHeader
	}
	if inCookie || r.both && r.maySetCookie(ctx, req, issued.Claims) {
		d.cookie, d.lines = r.cookie, []string{r.cookie.holding(issued, r.auth.Now())}
	}
	return d
}
