// Package claimsctx holds the context key that package auth reads claims from.
package claimsctx

// Key maps to a *token.Claims. It is a string because Gin's context looks up
// only strings among a request's own values.
const Key = "github.com/slideauth/slideauth/auth.claims"
