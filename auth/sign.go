package auth

import (
	"context"
	"fmt"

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
	a.warnOfLargeToken(len(raw))
	return Issued{Token: raw, Claims: c}, nil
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
