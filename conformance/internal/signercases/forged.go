package signercases

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/token"
)

func encode(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }

// flip changes the character at i. In base64 it changes the top bit, because the
// low bits of a part's last character may be padding.
func flip(raw string, i int) string {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	return raw[:i] + string(alphabet[max(0, strings.IndexByte(alphabet, raw[i]))^32]) + raw[i+1:]
}

// alterations returns changed copies of raw, by description. The other token is genuine too.
func alterations(raw, other string) map[string]string {
	changed := map[string]string{
		"its last 4 characters cut": raw[:max(0, len(raw)-4)],
		"4 characters added":        raw + "AAAA",
		"another part added":        raw + ".AAAA",
	}
	for i := len(raw) - 1; i >= 0; i -= max(1, len(raw)/24) {
		changed[fmt.Sprintf("character %d of %d changed", i+1, len(raw))] = flip(raw, i)
	}
	if parts, others := strings.Split(raw, "."), strings.Split(other, "."); len(parts) == 3 && len(others) == 3 {
		changed["another token's payload"] = parts[0] + "." + others[1] + "." + parts[2]
		changed["an empty signature"] = parts[0] + "." + parts[1] + "."
		changed["no signature"] = parts[0] + "." + parts[1]
		for _, none := range []string{"none", "None"} {
			changed[`"alg":"`+none+`"`] = encode(`{"alg":"`+none+`","typ":"JWT"}`) + "." + parts[1] + "."
		}
	}
	return changed
}

func (c checks) altered(ctx context.Context) error {
	now := time.Now()
	raw, err := c.issue(ctx, newClaims(now), now)
	if err != nil {
		return err
	}
	other, err := c.issue(ctx, newClaims(now), now)
	if err != nil {
		return err
	}
	for what, changed := range alterations(raw, other) {
		if err := refuses(ctx, c.signer, changed, now, token.ErrInvalid, "a token with "+what); err != nil {
			return err
		}
	}
	return nil
}

func (c checks) strangersKey(ctx context.Context) error {
	now := time.Now()
	claims := newClaims(now)
	raw, err := sign(ctx, c.stranger, claims)
	if err != nil {
		return err
	}
	// A cache that all signers share would now know the token.
	if _, err := accepts(ctx, c.stranger, raw, now, claims); err != nil {
		return err
	}
	return refuses(ctx, c.signer, raw, now, token.ErrInvalid, "the stranger's token")
}

func (c checks) signatureFirst(ctx context.Context) error {
	now := time.Now()
	claims := newClaims(now)
	raw, err := c.issue(ctx, claims, now)
	if err != nil {
		return err
	}
	strange, err := sign(ctx, c.stranger, claims)
	if err != nil {
		return err
	}
	late := claims.ExpiresAt.Add(time.Hour)
	return errors.Join(
		refuses(ctx, c.signer, strange, late, token.ErrInvalid, "the stranger's expired token"),
		refuses(ctx, c.signer, flip(raw, len(raw)-1), late, token.ErrInvalid, "an expired token with its last character changed"))
}

func (c checks) malformed(ctx context.Context) error {
	texts := []string{
		"", " ", "a", ".", "..", "...", "a.b", "a.b.c", "a.b.c.d.e", "\x00.\xff.\n", "用户.🔑.é",
		strings.Repeat(".", token.MaxSize), strings.Repeat("A", token.MaxSize+1), strings.Repeat("AAAA.", 1<<16),
	}
	for _, header := range []string{`{}`, `null`, `[]`, `{"alg":1}`, `{"alg":"HS256"}`, `{"alg":"ES256","kid":{}}`} {
		for _, payload := range []string{`null`, `{"sub":[],"exp":"soon"}`, strings.Repeat("[", 4000)} {
			texts = append(texts, encode(header)+"."+encode(payload)+".AAAA")
		}
	}
	for _, text := range texts {
		if err := refuses(ctx, c.signer, text, time.Now(), token.ErrInvalid, backend.Quote(text)); err != nil {
			return err
		}
	}
	return nil
}

func (c checks) quietErrors(ctx context.Context) error {
	now := time.Now()
	claims := newClaims(now)
	raw, err := c.issue(ctx, claims, now)
	if err != nil {
		return err
	}
	// Every variant keeps this piece of the signature.
	piece := raw[max(0, len(raw)-20):max(0, len(raw)-4)]
	for what, variant := range map[string]string{
		"expired":   raw,
		"forged":    flip(raw, len(raw)-1),
		"malformed": "Bearer " + raw,
		"too long":  raw + strings.Repeat("A", token.MaxSize),
	} {
		if _, err := c.signer.Verify(ctx, variant, claims.ExpiresAt); err != nil && strings.Contains(err.Error(), piece) {
			return fmt.Errorf("the error for a token that is %s quotes its signature", what)
		}
	}
	return nil
}
