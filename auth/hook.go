package auth

import (
	"context"
	"errors"
)

// maxHooksRunning bounds the goroutines that a stuck hook, loader or signer can pile up.
const maxHooksRunning = 4096

var errHooksStuck = errors.New("too many earlier refreshes have not returned; the hook or the signer may ignore its context")

// runHook runs the application's code for at most HookTimeout.
func runHook[T any](ctx context.Context, a *Authenticator, fn func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, a.cfg.HookTimeout)
	defer cancel()
	return bounded(ctx, func(ctx context.Context) (none T, _ error) {
		defer a.hooksRunning.Add(-1)
		if a.hooksRunning.Add(1) > maxHooksRunning {
			return none, errHooksStuck
		}
		return fn(ctx)
	})
}

// A hookError is what OnRefresh returned.
type hookError struct{ cause error }

func (e hookError) Error() string { return "refresh hook: " + e.cause.Error() }
func (e hookError) Unwrap() error { return e.cause }
