package signercases

import (
	"context"
	"crypto/elliptic"
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/slideauth/slideauth/internal/compact"
	"github.com/slideauth/slideauth/token"
)

// twin returns raw with its second ECDSA signature, (r, n - s), or "" for any
// other kind of token.
func twin(raw string) string {
	header, _, _ := strings.Cut(raw, ".")
	h, _ := compact.ParseHeader(header)
	curve := map[string]elliptic.Curve{"ES256": elliptic.P256(), "ES384": elliptic.P384(), "ES512": elliptic.P521()}[h.Algorithm]
	dot := strings.LastIndexByte(raw, '.') + 1
	signature, err := base64.RawURLEncoding.DecodeString(raw[dot:])
	if curve == nil || err != nil || len(signature) != (curve.Params().BitSize+7)/8*2 {
		return ""
	}
	s := signature[len(signature)/2:]
	new(big.Int).Sub(curve.Params().N, new(big.Int).SetBytes(s)).FillBytes(s)
	return raw[:dot] + encode(string(signature))
}

func (c checks) secondSignature(ctx context.Context) error {
	now := time.Now()
	ours := newClaims(now)
	// With no session claims, the signer has to derive the session's id.
	for _, claims := range []token.Claims{ours, {Subject: ours.Subject, IssuedAt: ours.IssuedAt, ExpiresAt: ours.ExpiresAt}} {
		raw, err := c.signer.Sign(ctx, claims)
		if err != nil || twin(raw) == "" {
			continue // other cases say which claims must be signed
		}
		first, err := c.signer.Verify(ctx, raw, now)
		if err != nil {
			continue
		}
		second, err := c.signer.Verify(ctx, twin(raw), now)
		if errors.Is(err, token.ErrInvalid) {
			continue
		}
		if err == nil {
			err = sameClaims(second, first)
		}
		if err != nil {
			return fmt.Errorf("with the signature (r, n - s): %w", err)
		}
	}
	return nil
}
