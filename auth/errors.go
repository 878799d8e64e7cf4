package auth

import (
	"errors"
	"fmt"

	"github.com/slideauth/slideauth/token"
)

// The refusals: the user has to log in again. Test for them with errors.Is, or
// for any of them with IsRefusal. Their details are for operators; show a client
// only the Code.
var (
	// ErrNoToken means that the request carries no token.
	ErrNoToken = errors.New("no token")
	// ErrInvalid means that the token is malformed, forged, meant for another
	// service or not valid yet.
	ErrInvalid = token.ErrInvalid
	// ErrExpired means that the token's time is up.
	ErrExpired = token.ErrExpired
	// ErrRevoked means that the session has ended.
	ErrRevoked = errors.New("session revoked")
	// ErrDisplaced is the ErrRevoked of a session that a newer login pushed past MaxSessions.
	ErrDisplaced = fmt.Errorf("%w: displaced by a newer login", ErrRevoked)
	// ErrReused means that the token was replaced and its grace has passed.
	ErrReused = errors.New("retired token reused")
	// ErrDenied is what a RefreshHook returns to end a session.
	ErrDenied = errors.New("refresh denied")
)

var (
	// ErrUnavailable means that a backend failed where the answer depends on it.
	// It is no verdict on the user: answer 503, not 401.
	ErrUnavailable = errors.New("authentication backend unavailable")
	// ErrNoStore means that the call needs a session store and none is configured.
	ErrNoStore = errors.New("logging out and listing sessions need a session store: set store")
)

// These leave the session as it is.
var (
	// ErrSessionLimit means that a login was refused under MaxSessions.
	ErrSessionLimit = errors.New("the subject has max_sessions sessions already")
	// ErrLoginNotRecent means that the user has to prove who they are again.
	ErrLoginNotRecent = errors.New("the login is not recent enough")
	// ErrSuperseded means that Reissue was given a token whose successor is in
	// use. The client should ask again with that one.
	ErrSuperseded = errors.New("a later token of the session is in use")
	// ErrClaimsChanged is the ErrUnavailable that ends a stream whose claims are
	// out of date. The client should connect again.
	ErrClaimsChanged = fmt.Errorf("%w: the claims have changed since the stream began", ErrUnavailable)
)

var (
	errVerifyOnly = errors.New("this authenticator only verifies")
	errNotYet     = fmt.Errorf("%w: not valid yet; the issuer's clock may be ahead by more than leeway", ErrInvalid)
	errStale      = fmt.Errorf("%w: the revocation feed has been silent for longer than max_staleness", ErrUnavailable)
	errClosed     = fmt.Errorf("%w: the authenticator is closed", ErrUnavailable)
)

// The codes that Code returns. They never change.
const (
	CodeNoToken     = "missing_token"
	CodeInvalid     = "invalid_token"
	CodeExpired     = "token_expired"
	CodeRevoked     = "session_revoked"
	CodeReused      = "token_reused"
	CodeDenied      = "refresh_denied"
	CodeUnavailable = "unavailable"
	CodeInternal    = "internal_error"

	CodeDisplaced      = "session_displaced"
	CodeSessionLimit   = "session_limit"
	CodeLoginNotRecent = "insufficient_user_authentication"
	CodeSuperseded     = "token_superseded"
)

// Code returns a short, stable name for an error from this package, fit for a
// response or a metric. It returns "" for nil and CodeInternal for any other error.
func Code(err error) string {
	switch {
	case err == nil:
		return ""
	case errors.Is(err, ErrInvalid):
		return CodeInvalid
	case errors.Is(err, ErrNoToken):
		return CodeNoToken
	case errors.Is(err, ErrExpired):
		return CodeExpired
	case errors.Is(err, ErrDisplaced):
		return CodeDisplaced
	case errors.Is(err, ErrRevoked):
		return CodeRevoked
	case errors.Is(err, ErrReused):
		return CodeReused
	case errors.Is(err, ErrDenied):
		return CodeDenied
	case errors.Is(err, ErrUnavailable):
		return CodeUnavailable
	case errors.Is(err, ErrSessionLimit):
		return CodeSessionLimit
	case errors.Is(err, ErrLoginNotRecent):
		return CodeLoginNotRecent
	case errors.Is(err, ErrSuperseded):
		return CodeSuperseded
	}
	return CodeInternal
}

// IsRefusal reports whether err is a verdict on the token, rather than a
// failure to reach one.
func IsRefusal(err error) bool {
	switch Code(err) {
	case CodeNoToken, CodeInvalid, CodeExpired, CodeRevoked, CodeDisplaced, CodeReused, CodeDenied:
		return true
	}
	return false
}
