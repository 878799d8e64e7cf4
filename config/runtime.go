package config

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config/internal/keyring"
	"github.com/slideauth/slideauth/internal/warned"
	"github.com/slideauth/slideauth/locker"
	memorylock "github.com/slideauth/slideauth/locker/memory"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/session"
	memorystore "github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/jwks"
	"github.com/slideauth/slideauth/token/legacy"
)

// Options are what only code can give. The zero value is ready to use.
type Options struct {
	// These are as in auth.Config. Now is also the memory backends' clock.
	OnRefresh  auth.RefreshHook
	LoadClaims auth.ClaimsLoader
	OnEvent    func(context.Context, auth.Event)
	Logger     *slog.Logger
	Now        func() time.Time
	// Policy takes the place of refresh_after.
	Policy policy.RefreshPolicy
	// JWKSClient fetches jwks_url. Set it for a private certificate authority.
	JWKSClient *http.Client
}

// A Runtime is an authenticator with all that it depends on. It is safe for
// concurrent use. Call Close when done with it, and close none of its parts.
type Runtime struct {
	// Auth and Wire are what an adapter takes.
	Auth *auth.Authenticator
	Wire adapters.Wire
	// Signer is the one that Auth uses.
	Signer token.TokenSigner

	keys  keySource // nil if legacy_secret is the only key
	close func() error
}

// A keySource is a *jwks.Verifier or a *keyring.Reloader.
type keySource interface {
	Keys() []*token.Key
	Refresh(context.Context) error
	Close() error
}

// Open validates c, connects to its backends and starts an authenticator. If c
// has had no environment yet, the process's is laid over it first.
//
// A wrong setting gives Mistakes. A backend that cannot be reached gives an
// error with its setting and its redacted URL; Open never falls back to memory.
// The context covers only the opening.
func Open(ctx context.Context, c Config, opts Options) (_ *Runtime, err error) {
	p, err := c.check(opts.Policy)
	if err != nil {
		return nil, err
	}
	opts.Logger = cmp.Or(opts.Logger, slog.Default())
	p.warn(opts.Logger)

	var closers []func() error
	r := &Runtime{Wire: p.Wire}
	r.close = sync.OnceValue(func() error {
		var errs []error
		for _, closePart := range slices.Backward(closers) {
			errs = append(errs, closePart())
		}
		return errors.Join(errs...)
	})
	defer func() {
		if err != nil {
			_ = r.close()
		}
	}()

	// Together, so that one start shows every backend that is down, in the time of one.
	var (
		opening           sync.WaitGroup
		lock              locker.Handle
		store             session.Handle
		lockErr, storeErr error
	)
	opening.Go(func() { lock, lockErr = p.openLock(ctx, opts) })
	opening.Go(func() { store, storeErr = p.openStore(ctx, opts) })
	keysErr := r.openKeys(ctx, p, opts)
	opening.Wait()

	cfg := p.Auth
	cfg.OnRefresh, cfg.LoadClaims, cfg.OnEvent, cfg.Logger, cfg.Now = opts.OnRefresh, opts.LoadClaims, opts.OnEvent, opts.Logger, opts.Now
	if r.keys != nil {
		closers = append(closers, r.keys.Close)
	}
	if lock != nil {
		cfg.Locker, closers = lock, append(closers, lock.Close)
	}
	if store != nil {
		cfg.Store, closers = store, append(closers, store.Close)
	}
	if err := errors.Join(p.blame("jwks_url", keysErr), p.blame("lock", lockErr), p.blame("store", storeErr)); err != nil {
		return nil, err
	}
	if !p.legacySecret.IsZero() {
		// Issue satisfies a Signer that has no other key; VerifyOnly keeps it from signing.
		issue := p.cfg.LegacyIssue || r.Signer == nil
		r.Signer, err = legacy.NewSigner(legacy.Config{
			Secret: []byte(p.legacySecret.Reveal()), Current: r.Signer, Issue: issue, InsecureAllowGuessableSecret: p.cfg.InsecureAllowGuessableSecret,
		})
		if err != nil {
			return nil, err
		}
	}
	cfg.Signer = r.Signer
	if r.Auth, err = auth.New(ctx, cfg); err != nil { // the settings are valid, so the store has failed
		return nil, p.blame("store", fmt.Errorf("%v: %w", p.store, err))
	}
	closers = append(closers, r.Auth.Close)
	if w := r.Wire; !w.Transport.UsesCookie() && (w.Cookie != adapters.Cookie{} || len(w.TrustedOrigins)+len(w.OriginExemptPaths) > 0) {
		warned.OfIdleCookie(r.Auth) // p.warn has named each setting
	}
	return r, nil
}

// openKeys sets r.Signer and r.keys, unless legacy_secret is the only key.
func (r *Runtime) openKeys(ctx context.Context, p *plan, opts Options) error {
	if cfg := p.JWKS; cfg.URL != "" {
		cfg.Client, cfg.Logger = opts.JWKSClient, opts.Logger
		verifier, err := jwks.NewVerifier(ctx, cfg)
		if err != nil {
			return err
		}
		r.Signer, r.keys = verifier, verifier
		return nil
	}
	if len(p.Keys.Sources) == 0 {
		return nil
	}
	local, err := p.ring.Follow(p.Token, opts.Logger, func(notes []keyring.Note) error { return p.cfg.mistakesOf(notes) })
	if err != nil {
		return err
	}
	r.Signer, r.keys = local.Signer, local
	return nil
}

func (p *plan) openLock(ctx context.Context, opts Options) (locker.Handle, error) {
	if inMemory(p.lock) {
		return memorylock.New(memorylock.Config{Now: opts.Now}), nil
	}
	return locker.Open(ctx, p.lock.Reveal())
}

func (p *plan) openStore(ctx context.Context, opts Options) (session.Handle, error) {
	switch p.store.Scheme() {
	case "":
		return nil, nil
	case "memory":
		return memorystore.New(memorystore.Config{Now: opts.Now}), nil
	}
	return session.Open(ctx, p.store.Reveal())
}

// blame puts a setting's name and origin before err, unless that is nil.
func (p *plan) blame(setting string, err error) error {
	if err == nil {
		return nil
	}
	if given := p.cfg.given(setting, setting+"_file"); len(given) > 0 {
		setting = given[0]
	}
	if at := p.cfg.originOf(setting).String(); at != "" {
		setting = at + ": " + setting
	}
	return fmt.Errorf("%s: %w", setting, err)
}

func (p *plan) warn(logger *slog.Logger) {
	if names := p.cfg.history.strangers; len(names) > 0 {
		logger.Warn("slideauth: these variables are not settings, and are ignored", "variables", names)
	}
	for _, f := range fields {
		if !f.isSet(&p.cfg) {
			continue
		}
		if strings.Contains(f.name, "insecure") {
			logger.Warn("slideauth: an insecure setting is on", "setting", f.name)
		}
		if !f.applies(&p.cfg) && !slices.Equal(f.texts(&p.cfg), []string{"off"}) {
			logger.Warn("slideauth: a setting has no effect", "setting", f.name, "because", conditions[f.option("needs")].otherwise)
		}
	}
}

// Keys returns the keys that verify now, with the signing key first. The legacy
// secret is not among them.
func (r *Runtime) Keys() []*token.Key {
	if r.keys == nil {
		return nil
	}
	return r.keys.Keys()
}

// JWKSHandler serves the public halves of the current keys; see jwks.Handler.
func (r *Runtime) JWKSHandler() http.Handler { return jwks.Handler(r) }

// ReloadKeys reads the key and secret files, or fetches jwks_url, without
// waiting for the next interval; call it on SIGHUP, say. When it returns, the
// tokens of a removed key are refused. After an error all the old keys stay.
func (r *Runtime) ReloadKeys(ctx context.Context) error {
	if r.keys == nil {
		return nil
	}
	return r.keys.Refresh(ctx)
}

// Close ends the authenticator, then the backends and the reloading of keys.
// Calling it again does nothing.
func (r *Runtime) Close() error { return r.close() }

// Format prints none of the parts, some of which hold passwords.
func (r Runtime) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "config.Runtime") }
