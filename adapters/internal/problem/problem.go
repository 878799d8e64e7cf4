// Package problem maps errors to the fixed answers that clients get.
package problem

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/slideauth/slideauth/auth"
)

// Package adapters exports and documents these errors.
var (
	ErrForbidden   = errors.New("the token's claims do not allow this")
	ErrCrossOrigin = errors.New("cross-origin request with cookie transport: add the origin to trusted_origins if it is yours")

	ErrInvalidSubject = errors.New("log in: the subject is empty, too long or not valid UTF-8")
)

// Package adapters exports and documents these codes.
const (
	CodeForbidden   = "forbidden"
	CodeCrossOrigin = "cross_origin"
	CodeNoStore     = "store_required"

	CodeInvalidSubject = "invalid_subject"
)

// An Answer is built once and shared, so that a flood of bad tokens allocates
// nothing. Its slices must not be changed.
type Answer struct {
	Status        int
	Code, Message string
	// Challenge is the WWW-Authenticate header, or nil.
	Challenge []string
	// ForScripts is set if clients act on the challenge: it marks a 401 that is no plain logout.
	ForScripts bool
	Body       []byte
}

var answers = func() map[string]*Answer {
	// RFC 6750 has one error for every bad token, and none for a missing one.
	badToken := []string{`Bearer error="invalid_token"`}
	all := map[string]*Answer{}
	add := func(status int, code, message string, challenge []string) {
		all[code] = &Answer{status, code, message, challenge, false, fmt.Appendf(nil, `{"code":%q,"message":%q}`+"\n", code, message)}
	}
	add(http.StatusBadRequest, CodeInvalidSubject, "The user's name is empty, too long or not valid UTF-8.", nil)
	add(http.StatusUnauthorized, auth.CodeNoToken, "The request carries no token.", []string{`Bearer realm="api"`})
	add(http.StatusUnauthorized, auth.CodeInvalid, "The token is not valid.", badToken)
	add(http.StatusUnauthorized, auth.CodeExpired, "The token has expired.", badToken)
	add(http.StatusUnauthorized, auth.CodeRevoked, "The session has ended.", badToken)
	add(http.StatusUnauthorized, auth.CodeReused, "The token has been replaced.", badToken)
	add(http.StatusUnauthorized, auth.CodeDenied, "The session may not continue.", badToken)
	add(http.StatusUnauthorized, auth.CodeDisplaced, "A login elsewhere has ended the session.",
		[]string{badToken[0] + `, error_description="` + auth.CodeDisplaced + `"`})
	add(http.StatusUnauthorized, auth.CodeLoginNotRecent, "This needs a more recent login.", []string{`Bearer error="` + auth.CodeLoginNotRecent + `"`})
	all[auth.CodeDisplaced].ForScripts, all[auth.CodeLoginNotRecent].ForScripts = true, true
	add(http.StatusForbidden, CodeForbidden, "The token does not allow this.", []string{`Bearer error="insufficient_scope"`})
	add(http.StatusForbidden, CodeCrossOrigin, "The request comes from an origin that is not trusted.", nil)
	add(http.StatusConflict, auth.CodeSessionLimit, "The user has too many sessions. End one first.", nil)
	add(http.StatusConflict, auth.CodeSuperseded, "The token has a successor. Try again with that.", nil)
	add(http.StatusInternalServerError, auth.CodeInternal, "Authentication failed on the server.", nil)
	add(http.StatusNotImplemented, CodeNoStore, "This needs a session store, and the service has none.", nil)
	add(http.StatusServiceUnavailable, auth.CodeUnavailable, "Authentication is unavailable. Try again.", nil)
	return all
}()

// For returns the answer to err.
func For(err error) *Answer {
	code := auth.Code(err)
	switch {
	case code != auth.CodeInternal && code != "":
	case errors.Is(err, ErrForbidden):
		code = CodeForbidden
	case errors.Is(err, ErrCrossOrigin):
		code = CodeCrossOrigin
	case errors.Is(err, ErrInvalidSubject):
		code = CodeInvalidSubject
	case errors.Is(err, auth.ErrNoStore):
		code = CodeNoStore
	default:
		code = auth.CodeInternal
	}
	if code == auth.CodeLoginNotRecent {
		if e, ok := errors.AsType[maxAgeError](err); ok {
			answer := *answers[code]
			answer.Challenge = []string{fmt.Sprintf(`%s, max_age="%d"`, answer.Challenge[0], e.maxAge/time.Second)} // RFC 9470
			return &answer
		}
	}
	return answers[code]
}

// WithMaxAge adds to auth.ErrLoginNotRecent how recent the login has to be.
func WithMaxAge(err error, maxAge time.Duration) error { return maxAgeError{err, maxAge} }

type maxAgeError struct {
	error
	maxAge time.Duration
}

func (e maxAgeError) Unwrap() error { return e.error }
