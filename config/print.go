package config

import (
	"cmp"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/textfile"
)

const (
	defaultRefreshAfter = Duration(2 * time.Hour)
	defaultKeyReload    = Duration(10 * time.Second)
)

// A Setting is one value in a form that is safe to show.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	// Source is a file and line such as "auth.yaml:3", a variable, "code" or "default".
	Source string `json:"source"`
}

// Effective returns the settings that Open would use, defaults included. It
// leaves out those that are empty, false or unused by default.
func (c Config) Effective() []Setting {
	c = c.withProcessEnv()
	full := c.WithDefaults()
	var settings []Setting
	for _, f := range fields {
		if !f.isSet(&full) {
			continue
		}
		source := "default"
		if f.isSet(&c) {
			source = cmp.Or(c.originOf(f.name).String(), "code")
		}
		settings = append(settings, Setting{f.name, f.show(&full), source})
	}
	return settings
}

// WithDefaults returns c with the environment applied, as Open would, and with
// its defaults written out, for a tool that reasons about the values.
func (c Config) WithDefaults() Config {
	c = c.withProcessEnv()
	if len(c.given("jwks_url", "jwks_url_file")) > 0 {
		c.VerifyOnly = true
		c.JWKSRefreshInterval = cmp.Or(c.JWKSRefreshInterval, Duration(time.Minute))
		c.JWKSRefetchInterval = cmp.Or(c.JWKSRefetchInterval, Duration(10*time.Second))
	}
	if c.hasKeyFiles() {
		c.KeyReloadInterval = cmp.Or(c.KeyReloadInterval, defaultKeyReload)
	}
	c.SubjectClaim = cmp.Or(c.SubjectClaim, "sub")
	c.CacheSize = cmp.Or(c.CacheSize, 32<<20)
	if c.LockFile == "" {
		c.Lock = cmp.Or(c.Lock, NewURL("memory://"))
	}
	if c.StoreFile == "" {
		c.Store = cmp.Or(c.Store, NewURL(noStore))
	}

	c.TTL = cmp.Or(c.TTL, Duration(day))
	c.RefreshAfter = cmp.Or(c.RefreshAfter, defaultRefreshAfter)
	c.MaxLifetime = cmp.Or(c.MaxLifetime, Duration(30*day))
	c.Leeway = cmp.Or(c.Leeway, Duration(30*time.Second))
	c.LockScope = cmp.Or(c.LockScope, auth.LockSession)
	c.Cooldown = cmp.Or(c.Cooldown, Duration(10*time.Second))
	c.BackendTimeout = cmp.Or(c.BackendTimeout, Duration(250*time.Millisecond))
	c.HookTimeout = cmp.Or(c.HookTimeout, min(c.Cooldown/2, Duration(2*time.Second)))
	c.Grace = cmp.Or(c.Grace, min(Duration(time.Minute), c.RefreshAfter))
	c.OnReuse = cmp.Or(c.OnReuse, auth.ReuseRevoke)
	c.RevocationTTL = cmp.Or(c.RevocationTTL, c.TTL+max(c.Leeway, 0))
	c.MaxStaleness = cmp.Or(c.MaxStaleness, Off)

	c.Transport = cmp.Or(c.Transport, adapters.TransportHeader)
	c.RequestHeader = cmp.Or(c.RequestHeader, adapters.DefaultHeader)
	c.ResponseHeader = cmp.Or(c.ResponseHeader, adapters.DefaultHeader)
	if c.Transport == adapters.TransportCookie {
		c.CookieName = cmp.Or(c.CookieName, adapters.DefaultCookieName)
		c.CookiePath = cmp.Or(c.CookiePath, "/")
		c.CookieSameSite = cmp.Or(c.CookieSameSite, adapters.SameSiteLax)
	}
	return c
}

func (c *Config) hasKeyFiles() bool {
	return slices.ContainsFunc(c.given(keySettings...), func(name string) bool { return fieldNamed(name).isPath() })
}

// show returns the field's value with no secret in it, not even one that was
// given in place of a path.
func (f field) show(c *Config) string {
	if u, ok := f.in(c).Interface().(URL); ok {
		return u.String()
	}
	texts := f.texts(c)
	for i, text := range texts {
		if f.isSecret() || f.isPath() && !textfile.IsPath(c.dirOf(f.name), text) {
			texts[i] = redacted
		}
	}
	return strings.Join(texts, ",")
}

// LogValue returns the fields that are set, with no secret.
func (c Config) LogValue() slog.Value {
	var attrs []slog.Attr
	for _, f := range fields {
		if f.isSet(&c) {
			attrs = append(attrs, slog.String(f.name, f.show(&c)))
		}
	}
	return slog.GroupValue(attrs...)
}

// String returns the fields that are set, with no secret.
func (c Config) String() string { return c.LogValue().String() }
