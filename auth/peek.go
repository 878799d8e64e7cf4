package auth

import (
	"context"
	"log/slog"

	"github.com/slideauth/slideauth/token"
)

// Peek returns the claims of a token that is genuine, unexpired and not known to
// be revoked. It asks neither the lock nor the store and sends no event, so it
// cannot tell that a token was retired.
//
// It is for choosing among the tokens of one request. Authenticate the chosen one.
func (a *Authenticator) Peek(ctx context.Context, raw string) (token.Claims, error) {
	now := a.caughtUp()
	c, err := a.verify(ctx, raw, now)
	if err == nil {
		err = a.checkLive(c, now)
	}
	if err != nil {
		return token.Claims{}, err
	}
	return *c, nil
}

// Logger returns the logger that the Authenticator writes to, for an adapter's own warnings.
func (a *Authenticator) Logger() *slog.Logger { return a.cfg.Logger }
