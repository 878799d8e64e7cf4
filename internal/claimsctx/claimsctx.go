// Package claimsctx holds the context keys that package auth reads claims from.
package claimsctx

import "context"

// Key maps to a Held[token.Claims]. It is a string because Gin's context looks up
// only strings among a request's own values.
const Key = "github.com/slideauth/slideauth/auth.claims"

// Held keeps claims, which may be the cache's own, from code that walks a framework's values.
type Held[C any] struct{ claims *C }

// Hold returns the value for Key. With nil it hides the claims further out.
func Hold[C any](c *C) Held[C] { return Held[C]{c} }

// From returns the claims in ctx, which the caller must not change, and whether it has a value for Key.
func From[C any](ctx context.Context) (c *C, found bool) {
	held, found := ctx.Value(Key).(Held[C])
	return held.claims, found
}

// StandInKey maps to the same claims as Key where they only stand in for a request's
// token, for a handler that a test calls bare.
type StandInKey struct{}

// ReplyKey maps to the Reply of the innermost gate that admitted a request.
type ReplyKey struct{}

// A Reply is what package auth needs of one.
type Reply interface {
	// Checked returns the token that the claims came from, or "".
	Checked() string
}
