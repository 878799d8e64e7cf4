// Package claimsctx holds the context keys that package auth reads claims from.
package claimsctx

// Key maps to a *token.Claims. It is a string because Gin's context looks up
// only strings among a request's own values.
const Key = "github.com/slideauth/slideauth/auth.claims"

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
