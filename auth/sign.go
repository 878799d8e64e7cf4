package auth

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/token"
)

// proxyHeaderRoom is the token that still leaves room for a response's other
// headers in the 4 KiB that nginx reads by default.
const proxyHeaderRoom = 3000

// sign issues a token for a response that can carry limit bytes, or any number if that is 0.
func (a *Authenticator) sign(ctx context.Context, c token.Claims, limit int) (Issued, error) {
	raw, err := a.cfg.Signer.Sign(ctx, c)
	switch {
	case err != nil:
		return Issued{}, err
	case limit > 0 && limit < a.cfg.MaxTokenBytes && len(raw) > limit:
		return Issued{}, fmt.Errorf("%w: %d bytes, and the response can carry %d; use fewer custom claims", token.ErrTooLarge, len(raw), limit)
	case len(raw) > a.cfg.MaxTokenBytes:
		return Issued{}, fmt.Errorf("%w: %d bytes, and max_token_bytes is %d; use fewer custom claims", token.ErrTooLarge, len(raw), a.cfg.MaxTokenBytes)
	}
	if err := a.checkTermsKept(ctx, raw, &c); err != nil {
		return Issued{}, err
	}
	a.warnOfLargeToken(len(raw))
	return Issued{Token: raw, Claims: c}, nil
}

// checkTermsKept finds out a TokenSigner that does not know token.Terms, before
// a session loses its own lifetime to it, say.
func (a *Authenticator) checkTermsKept(ctx context.Context, raw string, c *token.Claims) error {
	// Taking over another issuer's session is nothing that the application asked for.
	if c.Terms == (token.Terms{}) || c.Terms == (token.Terms{Authenticated: 1}) || a.keepsTerms.Load() {
		return nil
	}
	read, err := a.cfg.Signer.Verify(ctx, raw, time.Time{})
	if err != nil {
		return fmt.Errorf("%w: verify a new token: %s", ErrUnavailable, err.Error())
	}
	if read.Terms != c.Terms {
		return errors.New("the signer loses Claims.Terms, which this session needs; token.Format writes and reads them")
	}
	a.keepsTerms.Store(true)
	return nil
}

// warnOfLargeToken logs, once, a token that is near MaxTokenBytes or, if that
// was left alone, near what proxies take.
func (a *Authenticator) warnOfLargeToken(size int) {
	near, advice := a.cfg.MaxTokenBytes/10*9, "a longer one would fail its login or refresh"
	if a.cfg.MaxTokenBytes == token.MaxSize {
		near, advice = proxyHeaderRoom, "nginx answers 502 when a response's headers pass 4 KiB, unless proxy_buffer_size is raised"
	}
	if size >= near && !a.warnedLargeToken.Swap(true) {
		a.cfg.Logger.Warn("slideauth: a token is large, and "+advice+"; use fewer custom claims, or set max_token_bytes to what your proxies take",
			"bytes", size, "max_token_bytes", a.cfg.MaxTokenBytes)
	}
}
