package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

// Config describes an Authenticator. Only Signer is required; a zero field
// takes its default.
type Config struct {
	// Signer signs and verifies the tokens.
	Signer token.TokenSigner
	// Locker picks the request that refreshes. The default is a lock in memory,
	// which serves one process. The caller closes it.
	Locker locker.Locker
	// Store lets sessions end. Without one, logging out returns ErrNoStore.
	// The caller closes it.
	Store session.Store

	// TTL is a token's life. The default is 24 hours.
	TTL time.Duration
	// RefreshAfter is the age past which a token is due. It is less than TTL.
	// The default is 2 hours, or half of a TTL of 2 hours or less. A token that
	// would expire first, from another issuer or an earlier TTL, is due halfway
	// through its life.
	RefreshAfter time.Duration
	// Policy decides when a token is due, in place of RefreshAfter.
	Policy policy.RefreshPolicy
	// MaxLifetime ends a session, counted from its login. The default is 30
	// days; see also NoMaxLifetime.
	MaxLifetime time.Duration
	// Leeway is how far ahead another instance's clock may run. Expiry has
	// none. The default is 30 seconds; see also NoLeeway.
	Leeway time.Duration
	// MaxTokenBytes caps the tokens that logins and refreshes give out, for a
	// proxy that takes less than the default, token.MaxSize.
	MaxTokenBytes int

	// Cooldown is the lock's TTL: after a refresh, the same token earns no other
	// for this long. The default is 10 seconds.
	Cooldown time.Duration
	// LockScope says what a lock covers. The default is LockSession.
	LockScope LockScope
	// BackendTimeout bounds all the backend work of one authenticated request.
	// The default is 250 milliseconds. Login, logout and listing cannot do
	// without the store, and wait for at least 2 seconds.
	BackendTimeout time.Duration

	// OnRefresh, if set, runs before each new token is signed.
	OnRefresh RefreshHook
	// LoadClaims, if set, gives the claims of a login that brings none, and of a
	// subject that ReloadClaims has marked. Without it, marks are ignored.
	LoadClaims ClaimsLoader
	// HookTimeout bounds OnRefresh and the signing, and LoadClaims. It is less
	// than Cooldown, and the default is half of that, or 2 seconds if less.
	HookTimeout time.Duration

	// Grace is how long a token still passes after its successor was first
	// used, Leeway aside. The default is a minute, or RefreshAfter if less.
	Grace time.Duration
	// OnReuse says what a token presented after its grace does to its session.
	// The default is ReuseRevoke.
	OnReuse ReuseAction
	// RevocationTTL is how long a revocation lasts. The default, and the least,
	// is TTL + Leeway. Raise it while longer-lived tokens exist.
	RevocationTTL time.Duration
	// MaxStaleness, if set, makes requests fail with ErrUnavailable once the
	// revocation feed has been silent for that long. It is at least 2 seconds.
	MaxStaleness time.Duration

	// MaxSessions, if set, is how many live sessions a subject may have. It needs a Store.
	MaxSessions int
	// OnSessionLimit says what one more login does. The default is LimitEvict.
	OnSessionLimit LimitAction
	// EndSessionOnLogin makes a login end the session that its request
	// presented: see LoginOver. It needs a Store.
	EndSessionOnLogin bool

	// VerifyOnly is for a service that checks another's tokens and has no
	// signing key. It neither logs in nor refreshes.
	VerifyOnly bool

	// OnEvent, if set, is told what happens. It is called concurrently, often in
	// a request's path, and must not block.
	OnEvent func(context.Context, Event)
	// Logger gets the rare lines that an operator needs. The default is slog.Default().
	Logger *slog.Logger
	// Now is the clock that tokens are judged by. The default is time.Now.
	Now func() time.Time
}

// NoLeeway is the Config.Leeway that allows for no difference between clocks.
const NoLeeway time.Duration = -1

// A RefreshHook returns the custom claims of a session's next token: c.Custom
// to keep them, or new ones such as reloaded roles. An error that wraps
// ErrDenied refuses the request and ends the session. After any other error, a
// panic or an overrun, the request passes with no new token.
type RefreshHook func(ctx context.Context, c token.Claims) (token.Custom, error)

// A LockScope says which requests contend for one lock.
type LockScope string

const (
	// LockSession gives each session and generation its own lock.
	LockSession LockScope = "session"
	// LockSubject locks on the subject alone, as story-admin does, so that its
	// instances and ours exclude each other. One device can then delay another's refresh.
	LockSubject LockScope = "subject"
)

// A ReuseAction says what happens when a retired token is presented.
type ReuseAction string

const (
	// ReuseRevoke refuses the token and ends its session.
	ReuseRevoke ReuseAction = "revoke"
	// ReuseReject refuses only the token.
	ReuseReject ReuseAction = "reject"
)

// A SettingError says what is wrong with one setting.
type SettingError struct {
	// Setting is the name in a configuration file: refresh_after for RefreshAfter.
	Setting string
	// Problem completes the sentence.
	Problem string
}

func (e *SettingError) Error() string { return e.Setting + " " + e.Problem }

const (
	// maxDuration keeps sums of settings from overflowing.
	maxDuration = 100 * 365 * 24 * time.Hour
	// minStaleness leaves room for a feed that reports once a second.
	minStaleness = 2 * time.Second
	// minTokenBytes is less than any token takes, and catches a size meant in KiB.
	minTokenBytes = 256
)

// WithDefaults returns c with each duration, size and choice that it leaves out
// set as New would set it, for a tool that shows or reasons about the values.
func (c Config) WithDefaults() Config {
	const usualRefresh = 2 * time.Hour
	c.TTL = cmp.Or(c.TTL, 24*time.Hour)
	switch {
	case c.Policy != nil:
	case c.TTL > usualRefresh:
		c.RefreshAfter = cmp.Or(c.RefreshAfter, usualRefresh)
	default:
		c.RefreshAfter = cmp.Or(c.RefreshAfter, c.TTL/2)
	}
	c.MaxLifetime = cmp.Or(c.MaxLifetime, 30*24*time.Hour)
	c.Leeway = cmp.Or(c.Leeway, 30*time.Second)
	c.MaxTokenBytes = cmp.Or(c.MaxTokenBytes, token.MaxSize)
	c.Cooldown = cmp.Or(c.Cooldown, 10*time.Second)
	c.LockScope = cmp.Or(c.LockScope, LockSession)
	c.BackendTimeout = cmp.Or(c.BackendTimeout, 250*time.Millisecond)
	c.HookTimeout = cmp.Or(c.HookTimeout, min(c.Cooldown/2, 2*time.Second))
	c.Grace = cmp.Or(c.Grace, min(time.Minute, cmp.Or(c.RefreshAfter, usualRefresh)))
	c.OnReuse = cmp.Or(c.OnReuse, ReuseRevoke)
	c.OnSessionLimit = cmp.Or(c.OnSessionLimit, LimitEvict)
	c.RevocationTTL = cmp.Or(c.RevocationTTL, c.TTL+max(c.Leeway, 0))
	return c
}

// withDefaults returns the Config that an Authenticator runs on.
func (c Config) withDefaults() Config {
	c = c.WithDefaults()
	c.Leeway = max(c.Leeway, 0)
	if c.Now == nil {
		c.Now = time.Now
	}
	return c
}

func (c Config) warnOfNoEffect() {
	const noStore, verifyOnly = "there is no store", "this service only verifies"
	for _, s := range []struct {
		name    string
		inVain  bool
		because string
	}{
		{"grace", c.Store == nil && c.Grace != 0, noStore},
		{"on_reuse", c.Store == nil && c.OnReuse != "", noStore},
		{"revocation_ttl", c.Store == nil && c.RevocationTTL != 0, noStore},
		{"max_staleness", c.Store == nil && c.MaxStaleness != 0, noStore},
		{"on_session_limit", c.MaxSessions == 0 && c.OnSessionLimit != "", "max_sessions is off"},
		{"cooldown", c.VerifyOnly && c.Store == nil && c.Cooldown != 0, verifyOnly},
		{"lock_scope", c.VerifyOnly && c.LockScope != "", verifyOnly},
		{"hook_timeout", c.VerifyOnly && c.LoadClaims == nil && c.HookTimeout != 0, verifyOnly},
		{"max_token_bytes", c.VerifyOnly && c.MaxTokenBytes != 0, verifyOnly},
		{"OnRefresh", c.VerifyOnly && c.OnRefresh != nil, verifyOnly},
	} {
		if s.inVain {
			c.Logger.Warn("slideauth: a setting has no effect", "setting", s.name, "because", s.because)
		}
	}
}

// Validate checks every setting that needs no signer or backend. It returns
// nil, or one *SettingError for each mistake, joined.
func (c Config) Validate() error {
	var errs []error
	wrong := map[string]bool{}
	check := func(ok bool, setting, format string, args ...any) {
		if !ok && !wrong[setting] {
			wrong[setting] = true
			errs = append(errs, &SettingError{setting, fmt.Sprintf(format, args...)})
		}
	}
	d := c.WithDefaults()
	if d.Leeway == NoLeeway {
		d.Leeway = 0
	}
	if c.MaxLifetime == NoMaxLifetime {
		c.MaxLifetime = 0
	}
	for _, s := range []struct {
		name         string
		value, least time.Duration
	}{
		{"ttl", c.TTL, time.Second}, // exp is in whole seconds
		{"refresh_after", c.RefreshAfter, 0},
		{"max_lifetime", c.MaxLifetime, time.Second},
		{"leeway", d.Leeway, 0},
		{"cooldown", c.Cooldown, time.Millisecond},
		{"backend_timeout", c.BackendTimeout, time.Millisecond},
		{"hook_timeout", c.HookTimeout, 0},
		{"grace", c.Grace, 0},
		{"revocation_ttl", c.RevocationTTL, 0},
		{"max_staleness", c.MaxStaleness, minStaleness},
	} {
		check(s.value >= 0, s.name, "must not be negative")
		check(s.value == 0 || s.value >= s.least, s.name, "must be at least %v, not %v", s.least, s.value)
		check(s.value <= maxDuration, s.name, "must be at most 100 years")
	}
	check(c.Policy == nil || c.RefreshAfter == 0, "refresh_after", "has no effect beside a Policy; set one of them")
	check(c.Policy != nil || c.VerifyOnly || wrong["ttl"] || d.RefreshAfter < d.TTL,
		"refresh_after", "(%v) must be less than ttl (%v)", d.RefreshAfter, d.TTL)
	check(wrong["cooldown"] || d.HookTimeout < d.Cooldown,
		"hook_timeout", "(%v) must be less than cooldown (%v)", d.HookTimeout, d.Cooldown)
	check(wrong["ttl"] || wrong["leeway"] || d.RevocationTTL >= d.TTL+d.Leeway,
		"revocation_ttl", "(%v) must be at least ttl + leeway (%v), or a token outlives its logout", d.RevocationTTL, d.TTL+d.Leeway)
	check(d.MaxTokenBytes >= minTokenBytes && d.MaxTokenBytes <= token.MaxSize,
		"max_token_bytes", "must be between %d and %d, not %d", minTokenBytes, token.MaxSize, d.MaxTokenBytes)
	check(d.LockScope == LockSession || d.LockScope == LockSubject, "lock_scope", "must be %s or %s", LockSession, LockSubject)
	check(d.OnReuse == ReuseRevoke || d.OnReuse == ReuseReject, "on_reuse", "must be %s or %s", ReuseRevoke, ReuseReject)
	check(c.MaxSessions >= 0, "max_sessions", "must not be negative")
	check(d.OnSessionLimit == LimitEvict || d.OnSessionLimit == LimitRefuse, "on_session_limit", "must be %s or %s", LimitEvict, LimitRefuse)
	return errors.Join(errs...)
}

// checkStore refuses the settings that would silently protect nothing without one.
func (c Config) checkStore() error {
	switch {
	case c.Store != nil:
	case c.MaxSessions > 0:
		return &SettingError{"max_sessions", "needs a store"}
	case c.EndSessionOnLogin:
		return &SettingError{"end_session_on_login", "needs a store"}
	}
	return nil
}
