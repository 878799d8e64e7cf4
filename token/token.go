// Package token signs and verifies JSON Web Tokens.
//
// Most programs build one [Signer], with [NewHMAC] or [NewSigner], and hand it
// to package auth. Implement [TokenSigner] to sign somewhere else, such as in a
// key management service; [Format] then writes and reads the payload for you.
//
// Subpackages load keys from files (keyfile), publish and follow key sets
// (jwks), and speak the format of the story-admin Java service (legacy).
package token

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// MaxSize is the length in bytes of the longest token that is signed or read.
const MaxSize = 8 << 10

// A TokenSigner turns claims into a token and back. It is safe for concurrent
// use, and its errors never contain a token or a key.
type TokenSigner interface {
	// Sign returns a token from which Verify recovers c, with ExpiresAt and
	// NotBefore exact to the second and the other times to the millisecond.
	// It refuses claims with no subject or no expiry, and returns ErrTooLarge
	// in place of a token longer than MaxSize.
	Sign(ctx context.Context, c Claims) (string, error)

	// Verify checks the size, then the signature, and only then reads the
	// claims. It returns ErrExpired for a genuine token unless now is before
	// its expiry, and ErrInvalid for any other bad token. Any other error means
	// that it could not tell.
	//
	// IssuedAt and NotBefore are left to the caller, who knows how far clocks
	// may differ. The claims must not alias raw, whose memory may be reused.
	Verify(ctx context.Context, raw string, now time.Time) (Claims, error)
}

var (
	// ErrInvalid means that a token is malformed, forged or meant for another service.
	ErrInvalid = errors.New("invalid token")
	// ErrUnknownKey is the ErrInvalid of a token that names a key which the
	// Signer does not have. Fetching the issuer's keys again may help.
	ErrUnknownKey = invalid("signed with an unknown key")
	// ErrExpired means that a token is genuine and its time is up.
	ErrExpired = errors.New("token expired")
	// ErrTooLarge means that the claims make a token too long to send.
	ErrTooLarge = errors.New("token too large")
)

func invalid(reason string) error { return fmt.Errorf("%w: %s", ErrInvalid, reason) }
