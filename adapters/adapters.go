// Package adapters holds what the framework adapters share: how a token
// travels (Wire), rules on claims (Rule), and what a client is told of an error
// (Describe).
//
// The adapters are in its subpackages: httpauth for net/http, chi and Connect;
// ginauth, echoauth, echov4auth and fiberauth; and grpcauth. They have the same
// names and the same behaviour, and each links only its own framework.
package adapters

import "github.com/slideauth/slideauth/adapters/internal/problem"

// The errors that an adapter adds to those of package auth. Both are answered with 403.
var (
	// ErrForbidden means that the token is good and a guard's Rule refuses its claims.
	ErrForbidden = problem.ErrForbidden
	// ErrCrossOrigin means that a page on an untrusted origin tried to use or set the cookie.
	ErrCrossOrigin = problem.ErrCrossOrigin
)

// ErrInvalidSubject means that a login's subject is empty, too long for a token or
// not valid UTF-8. A subject mostly comes from a form, so it is answered with 400.
var ErrInvalidSubject = problem.ErrInvalidSubject

// The codes that Describe adds to those of auth.Code. They never change.
const (
	CodeForbidden      = problem.CodeForbidden
	CodeCrossOrigin    = problem.CodeCrossOrigin
	CodeNoStore        = problem.CodeNoStore
	CodeInvalidSubject = problem.CodeInvalidSubject
)

// A Problem is what a client may be told of an error. It never holds the cause.
// As JSON it is the body of an adapter's default error response.
type Problem struct {
	// Status is the HTTP status.
	Status int `json:"-"`
	// Code is stable, for programs.
	Code string `json:"code"`
	// Message is for people, and may change.
	Message string `json:"message"`
}

// Describe returns the Problem for an error from an adapter or from package
// auth. Use it in an OnError function. Any other error is a 500.
func Describe(err error) Problem {
	p := problem.For(err)
	return Problem{Status: p.Status, Code: p.Code, Message: p.Message}
}
