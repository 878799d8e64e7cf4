package auth_test

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/policy"
)

func TestWrongSettingsAreNamed(t *testing.T) {
	for _, c := range []struct {
		cfg  auth.Config
		want string
	}{
		{auth.Config{TTL: time.Hour, RefreshAfter: 2 * time.Hour}, "refresh_after (2h0m0s) must be less than ttl (1h0m0s)"},
		{auth.Config{TTL: 1440}, "ttl must be at least 1s, not 1.44µs"},
		{auth.Config{Leeway: -time.Second}, "leeway must not be negative"},
		{auth.Config{MaxLifetime: 1<<63 - 1}, "max_lifetime must be at most 100 years"},
		{auth.Config{HookTimeout: 10 * time.Second}, "hook_timeout (10s) must be less than cooldown (10s)"},
		{auth.Config{RevocationTTL: time.Hour}, "revocation_ttl (1h0m0s) must be at least ttl + leeway (24h0m30s), or a token outlives its logout"},
		{auth.Config{Policy: policy.Never(), RefreshAfter: time.Hour}, "refresh_after has no effect beside a Policy; set one of them"},
		{auth.Config{LockScope: "user", OnReuse: "warn"}, "lock_scope must be session or subject\non_reuse must be revoke or reject"},
	} {
		err := c.cfg.Validate()
		if _, typed := errors.AsType[*auth.SettingError](err); !typed || err.Error() != c.want {
			t.Errorf("error = %v\nwant %s", err, c.want)
		}
	}
	if _, err := auth.New(t.Context(), auth.Config{}); err == nil || !strings.HasPrefix(err.Error(), "signer is required") {
		t.Errorf("with no signer, error = %v", err)
	}
}

func TestDefaults(t *testing.T) {
	inFleet(t, func(f *fleet) {
		var elapsed time.Duration
		start := time.Now()
		a := f.start(func(c *auth.Config) {
			*c = auth.Config{Signer: c.Signer, Logger: c.Logger, Now: func() time.Time { return start.Add(elapsed) }}
		})
		f.wantLogged("serves one process only", 1)
		current := a.login("ana")
		if life := current.Claims.ExpiresAt.Sub(start); life != 24*time.Hour {
			f.Errorf("a token lives %v", life)
		}
		elapsed = 2 * time.Hour
		a.passes(current)
		for elapsed++; elapsed < 30*24*time.Hour; elapsed += 12 * time.Hour {
			if next := f.burst(1, current, a); len(next) == 1 {
				current = next[0]
			}
		}
		if life := current.Claims.ExpiresAt.Sub(start); life != 30*24*time.Hour {
			f.Errorf("a session lives %v", life)
		}
	})
}

func TestRefreshAfterFitsAShortTTL(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { *c = auth.Config{Signer: c.Signer, Logger: c.Logger, TTL: time.Hour} })
		first := a.login("ana")
		time.Sleep(30 * time.Minute)
		a.passes(first)
		time.Sleep(time.Second)
		a.refreshes(first)
	})
}

func TestWithDefaultsChangesNoMeaning(t *testing.T) {
	for _, c := range []auth.Config{{}, {TTL: time.Second}, {Leeway: auth.NoLeeway}, {Policy: policy.Never(), TTL: time.Minute}} {
		once := c.WithDefaults()
		if twice := once.WithDefaults(); once.Validate() != nil || twice.Leeway != once.Leeway || once.Grace == 0 {
			t.Errorf("%+v became %+v: %v", c, once, once.Validate())
		}
	}
}

func TestASettingWithNoEffectIsWarnedOfOnce(t *testing.T) {
	inFleet(t, func(f *fleet) {
		f.start(func(c *auth.Config) {
			*c = auth.Config{Signer: c.Signer, Logger: c.Logger, Store: c.Store, Grace: time.Second}
		})
		f.start(func(c *auth.Config) { *c = auth.Config{Signer: c.Signer, Logger: c.Logger} })
		f.wantLogged("no effect", 0)
		f.start(func(c *auth.Config) { *c = auth.Config{Signer: c.Signer, Logger: c.Logger, Grace: time.Second} })
		f.wantLogged("no effect", 1)
		f.wantLogged("setting=grace", 1)
	})
}

func TestCodes(t *testing.T) {
	for err, want := range map[error]string{
		auth.ErrNoToken: "missing_token", auth.ErrInvalid: "invalid_token", auth.ErrExpired: "token_expired",
		auth.ErrRevoked: "session_revoked", auth.ErrReused: "token_reused", auth.ErrDenied: "refresh_denied",
		auth.ErrUnavailable: "unavailable", auth.ErrNoStore: "internal_error",
	} {
		refusal := want != "unavailable" && want != "internal_error"
		if err = fmt.Errorf("wrapped: %w", err); auth.Code(err) != want || auth.IsRefusal(err) != refusal {
			t.Errorf("%v has code %q, refusal %t; want %q, %t", err, auth.Code(err), auth.IsRefusal(err), want, refusal)
		}
	}
}

func TestIssuedPrintsWithoutItsToken(t *testing.T) {
	issued := auth.Issued{Token: "the.token.itself"}
	var out strings.Builder
	res := auth.Result{Refreshed: &issued}
	fmt.Fprintf(&out, "%v %+v %s %#v %+v", issued, &issued, issued, issued, res)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("login", "issued", issued, "result", res)
	if strings.Contains(out.String(), issued.Token) {
		t.Errorf("the token shows in %s", &out)
	}
}
