// Package signercases holds the cases of conformance.TokenSigner.
package signercases

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/token"
)

type checks struct{ signer, peer, stranger token.TokenSigner }

// Cases returns the cases for two signers that share their keys, and one that does not.
func Cases(signer, peer, stranger token.TokenSigner) []suite.Case {
	c := checks{signer, peer, stranger}
	return []suite.Case{{
		Name: "RoundTrip", Check: c.roundTrip,
		Rule: "Verify, on any instance, recovers the claims: ExpiresAt and NotBefore to the second, the other times to the millisecond.",
		Why:  "Locks, revocations and the refresh threshold all rest on these claims.",
	}, {
		Name: "CustomClaims", Check: c.customClaims,
		Rule: "Custom claims are exact after any number of refreshes, 64-bit integers included.",
		Why:  "A rounded id is another user's.",
	}, {
		Name: "Expiry", Check: c.expiry,
		Rule: "A genuine token is ErrExpired unless the given time is before its expiry, however often it passed before.",
		Why:  "A token would outlive its revocation, or a client could not tell expiry from forgery.",
	}, {
		Name: "IssuedAhead", Check: c.issuedAhead,
		Rule: "Verify leaves IssuedAt and NotBefore to the caller.",
		Why:  "Hosts whose clocks differ would refuse each other's tokens, whatever the leeway.",
	}, {
		Name: "Altered", Check: c.altered,
		Rule: "A token that was changed, cut short, added to or stripped of its signature is ErrInvalid.",
		Why:  "Anybody could become any user.",
	}, {
		Name: "SecondSignature", Check: c.secondSignature,
		Rule: "An ECDSA token with its other valid signature, (r, n - s), is ErrInvalid or has the same claims and session.",
		Why:  "Anybody can make that signature from the first, and it would outlive the token's logout.",
	}, {
		Name: "StrangersKey", Check: c.strangersKey,
		Rule: "A token that another key signed is ErrInvalid.",
		Why:  "Anybody could become any user.",
	}, {
		Name: "SignatureFirst", Check: c.signatureFirst,
		Rule: "The signature is checked before the claims, so only a genuine token is ErrExpired.",
		Why:  "A forgery would be counted, and answered, as a session that ran out.",
	}, {
		Name: "Malformed", Check: c.malformed,
		Rule: "Text that is no token, of any length, is ErrInvalid.",
		Why:  "Any other error means that the signer is down, and the client gets 503 in place of 401.",
	}, {
		Name: "IncompleteClaims", Check: c.incompleteClaims,
		Rule: "Sign refuses claims with no subject or no expiry.",
		Why:  "The token would belong to nobody, or last for ever.",
	}, {
		Name: "SizeLimit", Check: c.sizeLimit,
		Rule: "Sign returns ErrTooLarge in place of a token longer than token.MaxSize, and every token that it signs verifies.",
		Why:  "A refresh would swap a token that works for one that is refused.",
	}, {
		Name: "ReusedMemory", Check: c.reusedMemory,
		Rule: "Neither the claims nor the signer keep the memory of the token that Verify was given.",
		Why:  "Fiber reuses that memory, so a request would see another user's claims.",
	}, {
		Name: "QuietErrors", Check: c.quietErrors,
		Rule: "An error contains neither the token nor its signature.",
		Why:  "Errors are logged, and a token with one character wrong is easily mended.",
	}, {
		Name: "Concurrent", Check: c.concurrent,
		Rule: "A signer is safe for concurrent use.",
		Why:  "Every request calls it, and one user could get another's token.",
	}, {
		Name: "RefreshFlow", Check: c.refreshFlow,
		Rule: "Requests with one due token, on three instances, all pass and get one new token of the same session.",
		Why:  "This is what the signer is for.",
	}}
}

// newClaims returns those of a token that was refreshed at now.
func newClaims(now time.Time) token.Claims {
	second := now.Truncate(time.Second)
	return token.Claims{
		Subject: backend.Name(), SessionID: backend.Name(), Generation: 3, Epoch: 1_700_000_000_123,
		SessionStart: second.Add(-5*time.Hour - 877*time.Millisecond),
		IssuedAt:     second.Add(-time.Millisecond),
		ExpiresAt:    second.Add(time.Hour),
	}
}

func sign(ctx context.Context, s token.TokenSigner, c token.Claims) (string, error) {
	raw, err := s.Sign(ctx, c)
	if err != nil {
		return "", fmt.Errorf("signing failed: %w", err)
	}
	return raw, nil
}

// accepts checks that raw verifies, as want.
func accepts(ctx context.Context, s token.TokenSigner, raw string, now time.Time, want token.Claims) (token.Claims, error) {
	got, err := s.Verify(ctx, raw, now)
	if err != nil {
		return got, fmt.Errorf("a genuine token, %v before its expiry, was refused: %w", want.ExpiresAt.Sub(now), err)
	}
	return got, sameClaims(got, want)
}

// issue returns a token that the signer has accepted, and so may have cached.
func (c checks) issue(ctx context.Context, claims token.Claims, now time.Time) (string, error) {
	raw, err := sign(ctx, c.signer, claims)
	if err == nil {
		_, err = accepts(ctx, c.signer, raw, now, claims)
	}
	return raw, err
}

// refuses checks that raw is refused with want, and with no other verdict. The
// message calls it what.
func refuses(ctx context.Context, s token.TokenSigner, raw string, now time.Time, want error, what string) error {
	_, err := s.Verify(ctx, raw, now)
	switch {
	case err == nil:
		return fmt.Errorf("%s was accepted", what)
	case errors.Is(err, token.ErrInvalid) && errors.Is(err, token.ErrExpired):
		return fmt.Errorf("%s got an error that is both ErrInvalid and ErrExpired", what)
	case !errors.Is(err, want):
		return fmt.Errorf("%s got an error that does not wrap %q: %w", what, want.Error(), err)
	}
	return nil
}

func sameClaims(got, want token.Claims) error {
	var gotCustom, wantCustom map[string]any
	if err := errors.Join(got.Custom.Decode(&gotCustom), want.Custom.Decode(&wantCustom)); err != nil {
		return err
	}
	show := func(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }
	for _, field := range []struct {
		name      string
		got, want any
	}{
		{"Subject", got.Subject, want.Subject},
		{"SessionID", got.SessionID, want.SessionID},
		{"Generation", got.Generation, want.Generation},
		{"Epoch", got.Epoch, want.Epoch},
		{"SessionStart", show(got.SessionStart), show(want.SessionStart)},
		{"IssuedAt", show(got.IssuedAt), show(want.IssuedAt)},
		{"NotBefore", show(got.NotBefore), show(want.NotBefore)},
		{"ExpiresAt", show(got.ExpiresAt), show(want.ExpiresAt)},
		{"Custom", gotCustom, wantCustom},
	} {
		if !reflect.DeepEqual(field.got, field.want) {
			return fmt.Errorf("%s was signed as %.300q and came back as %.300q", field.name, fmt.Sprint(field.want), fmt.Sprint(field.got))
		}
	}
	return nil
}
