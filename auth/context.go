package auth

import (
	"context"

	"github.com/slideauth/slideauth/internal/claimsctx"
	"github.com/slideauth/slideauth/token"
)

// FromContext returns the claims of the request that ctx belongs to. It reports
// false if the request was not authenticated. It works behind every adapter.
func FromContext(ctx context.Context) (token.Claims, bool) {
	if c, ok := ctx.Value(claimsctx.Key).(*token.Claims); ok && c != nil {
		return *c, true
	}
	return token.Claims{}, false
}

// NewContext returns a context from which FromContext reads c. Adapters call
// it, and so can the test of a handler.
func NewContext(ctx context.Context, c token.Claims) context.Context {
	return &claimsContext{ctx, c}
}

// claimsContext does in one allocation what context.WithValue does in two.
type claimsContext struct {
	context.Context
	claims token.Claims
}

func (c *claimsContext) Value(key any) any {
	if key == claimsctx.Key {
		return &c.claims
	}
	return c.Context.Value(key)
}
