package token

import "time"

// Claims are the content of a token. They hold nothing that can be changed
// through a copy, so one request cannot alter another's.
type Claims struct {
	// Subject identifies the user. It is never empty.
	Subject string
	// SessionID is the same in every token that descends from one login. For
	// another issuer's token it is derived from the signed content.
	SessionID string
	// Generation is 0 at login and rises by one with each refresh.
	Generation int64
	// Epoch orders the session against the subject's logouts everywhere. It is
	// 0 in another issuer's token.
	Epoch int64
	// SessionStart is the time of the login. It is zero in another issuer's token.
	SessionStart time.Time
	// IssuedAt is zero if the token does not say.
	IssuedAt time.Time
	// NotBefore is zero if the token does not say.
	NotBefore time.Time
	// ExpiresAt is the first moment at which the token is refused.
	ExpiresAt time.Time
	// Custom holds the application's own claims.
	Custom Custom
	// Terms are zero unless the session uses a feature that needs them.
	Terms Terms

	// inherited is a JSON object, or empty: the registered claims that another
	// issuer wrote differently from how we would, kept so that a refresh does
	// not change them.
	inherited string
}

// Foreign reports whether another issuer made the token, so that it has no
// session claims. Its first refresh adds them.
func (c Claims) Foreign() bool { return c.SessionStart.IsZero() }
