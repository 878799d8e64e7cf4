package config

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/jwks"
)

// Validate checks every setting and reads the files that they name, but
// connects to nothing. It returns nil or Mistakes. A backend judges its URL's
// parameters only when it is opened.
func (c Config) Validate() error {
	_, err := c.check(nil)
	return err
}

// LockURL returns the lock's URL, from lock, lock_file or the default.
func (c Config) LockURL() (URL, error) {
	u, err := c.withProcessEnv().url("lock")
	if err != nil {
		return URL{}, err
	}
	return cmp.Or(u, NewURL("memory://")), nil
}

// StoreURL returns the store's URL, from store or store_file. It is zero for none.
func (c Config) StoreURL() (URL, error) {
	u, err := c.withProcessEnv().url("store")
	if u.Reveal() == noStore {
		u = URL{}
	}
	return u, err
}

func (c Config) url(setting string) (URL, error) {
	text, from, err := c.valueOf(setting)
	if err != nil {
		at := c.originOf(from)
		return URL{}, Mistakes{{Setting: from, File: at.file, Line: at.line, Variable: at.variable, Problem: err.Error()}}
	}
	return NewURL(text), nil
}

// A plan is a Config that has been checked, with its files read.
type plan struct {
	cfg          Config
	materials    []material
	keys         keyring
	legacySecret Secret
	jwks         URL
	lock, store  URL // zero for the default
}

func (c Config) check(refresh policy.RefreshPolicy) (*plan, error) {
	p := &plan{cfg: c.withProcessEnv().normalized()}
	p.checkAlternatives()
	p.checkKeySources()
	p.materials = p.cfg.readKeys()
	p.keys = p.cfg.buildKeys(p.materials)
	p.checkSigner()
	p.checkBackends()
	flow := p.cfg.authConfig()
	flow.Policy = refresh
	p.adopt(flow.Validate())
	p.adopt(p.cfg.wire().Validate())

	mistakes := p.cfg.history.mistakes
	if len(mistakes) == 0 {
		return p, nil
	}
	slices.SortStableFunc(mistakes, func(a, b Mistake) int { return cmp.Compare(cmp.Or(a.Line, math.MaxInt), cmp.Or(b.Line, math.MaxInt)) })
	return nil, mistakes
}

// normalized returns a forked copy of c that shares no list with it, and in
// which values from code have met the same rules as those from a file.
func (c Config) normalized() Config {
	c.fork()
	for _, f := range fields {
		if f.isSet(&c) {
			c.assign(f, c.originOf(f.name), f.texts(&c)...)
		}
	}
	return c
}

// wrong notes a mistake, unless it only follows from an earlier one: in the
// setting itself, or in any of the others that it was judged by.
func (p *plan) wrong(setting, problem string, others ...string) {
	earlier := func(m Mistake) bool { return m.Setting == setting || slices.Contains(others, m.Setting) }
	if !slices.ContainsFunc(p.cfg.history.mistakes, earlier) {
		p.cfg.note(setting, p.cfg.originOf(setting), problem)
	}
}

// judgedBy lists the settings that auth.Config.Validate compares with others.
var judgedBy = map[string][]string{"refresh_after": {"ttl"}, "hook_timeout": {"cooldown"}, "revocation_ttl": {"ttl", "leeway"}}

// adopt notes the joined *auth.SettingErrors in err.
func (p *plan) adopt(err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			p.adopt(err)
		}
	} else if e, ok := errors.AsType[*auth.SettingError](err); ok {
		if e.Setting == "refresh_after" && p.cfg.RefreshAfter == 0 && !p.failed("refresh_after") {
			p.wrong("ttl", "must be more than refresh_after, which is "+defaultRefreshAfter.String()+" by default; set refresh_after too")
			return
		}
		p.wrong(e.Setting, e.Problem, judgedBy[e.Setting]...)
	} else if err != nil {
		p.cfg.note("", origin{}, err.Error())
	}
}

func (p *plan) failed(setting string) bool {
	return slices.ContainsFunc(p.cfg.history.mistakes, func(m Mistake) bool { return m.Setting == setting })
}

// given returns those of the settings that have a value.
func (c *Config) given(settings ...string) []string {
	return slices.DeleteFunc(slices.Clone(settings), func(name string) bool { return !fieldNamed(name).isSet(c) })
}

func (p *plan) checkAlternatives() {
	for _, group := range alternatives {
		if given := p.cfg.given(group...); len(given) > 1 && !strings.HasPrefix(group[0], "verify_") { // those add up
			p.wrong(given[1], "cannot be set beside "+given[0]+"; keep one")
		}
	}
}

func (p *plan) checkKeySources() {
	c := &p.cfg
	keys := c.given(keySettings...)
	follows := c.given("jwks_url", "jwks_url_file")
	hasLegacy := len(c.given("legacy_secret", "legacy_secret_file")) > 0
	c.VerifyOnly = c.VerifyOnly || len(follows) > 0
	sources := append([]string{"jwks_url", "jwks_url_file", "legacy_secret", "legacy_secret_file", "legacy_issue", "verify_only"}, keySettings...)
	const required = "is required, or key_file in its place; put the output of `openssl rand -base64 32` in it or in SLIDEAUTH_SECRET"
	switch {
	case len(follows) > 0 && len(keys) > 0:
		p.wrong(follows[0], "takes the place of all other keys, so it cannot be set beside "+keys[0])
	case c.LegacyIssue && c.VerifyOnly:
		p.wrong("legacy_issue", "cannot be set for a service that only verifies")
	case c.LegacyIssue && !hasLegacy:
		p.wrong("legacy_issue", "needs legacy_secret", "legacy_secret", "legacy_secret_file")
	case c.VerifyOnly && len(follows)+len(keys) == 0 && !hasLegacy:
		p.wrong("verify_only", "needs keys: set verify_key_files, verify_secrets or jwks_url", sources...)
	case c.VerifyOnly || c.LegacyIssue || len(c.given(alternatives[0]...)) > 0:
	case hasLegacy:
		p.wrong("secret", required+", or set legacy_issue to sign in the legacy format", sources...)
	case len(keys) > 0:
		p.wrong("secret", required+", or set verify_only if this service signs nothing", sources...)
	default:
		p.wrong("secret", required, sources...)
	}
}

// value returns the text of a setting or of its _file form, and which gave it.
func (p *plan) value(setting string) (text, from string) {
	text, from, err := p.cfg.valueOf(setting)
	if err != nil {
		p.wrong(from, err.Error())
	}
	return text, from
}

func (p *plan) checkSigner() {
	c := &p.cfg
	secret, from := p.value("legacy_secret")
	if p.legacySecret = NewSecret(secret); secret == redacted {
		p.wrong(from, errRedacted.Error())
	}
	address, from := p.value("jwks_url")
	if p.jwks = NewURL(address); address != "" {
		if err := p.jwksConfig().Validate(); errors.Is(err, jwks.ErrInsecureURL) {
			p.wrong(from, err.Error()+"; inside a trusted network, set jwks_insecure_allow_http")
		} else if err != nil {
			p.wrong(from, err.Error())
		}
	}
	if given := c.given(keySettings...); len(given) > 0 && p.keys.signing == nil && len(p.keys.verifying) == 0 && (c.VerifyOnly || c.LegacyIssue) {
		p.wrong(given[0], "holds no key", keySettings...)
	}
	probe := token.Claims{Subject: "probe", ExpiresAt: time.Unix(1, 0)}
	checkFormat := func(setting string, format token.Format) {
		if _, err := format.Marshal(probe); err != nil {
			p.wrong(setting, err.Error())
		}
	}
	checkFormat("issuer", token.Format{Issuer: c.Issuer})
	checkFormat("audience", token.Format{Audience: c.Audience})
	checkFormat("subject_claim", token.Format{SubjectClaim: c.SubjectClaim})
}

func (p *plan) checkBackends() {
	lock, lockFrom := p.value("lock")
	store, storeFrom := p.value("store")
	if p.lock, p.store = NewURL(lock), NewURL(store); p.store.Reveal() == noStore {
		p.store = URL{}
	}
	if err := checkURL(p.lock, locker.Schemes(), locker.Open); err != nil {
		p.wrong(lockFrom, err.Error())
	}
	if err := checkURL(p.store, session.Schemes(), session.Open); p.store.Scheme() == "redsync" && err != nil {
		p.wrong(storeFrom, "redsync:// is only a lock; keep the sessions in redis:// or etcd://")
	} else if err != nil {
		p.wrong(storeFrom, err.Error())
	}
	if p.store.Scheme() == "memory" && !inMemory(p.lock) {
		p.wrong(storeFrom, "a memory store cannot go with a shared lock, since a logout would reach only one instance; "+
			"use a Redis or etcd store, or none", lockFrom)
	}
}

func inMemory(lock URL) bool { return lock.IsZero() || lock.Scheme() == "memory" }

func checkURL[H any](u URL, registered []string, open func(context.Context, string) (H, error)) error {
	scheme := u.Scheme()
	switch {
	case u.IsZero():
		return nil
	case !slices.Contains(registered, scheme):
		_, err := open(context.Background(), scheme+"://") // fails at once, naming the import
		return err
	case !slices.Contains([]string{"memory", "redis", "rediss", "redis+sentinel", "redis+cluster", "redsync", "etcd"}, scheme):
		return nil // somebody else's backend may have a grammar of its own
	}
	parsed, err := backendurl.Parse(u.Reveal())
	switch {
	case err != nil:
		return err
	case scheme == "memory":
		return parsed.Bare()
	case len(parsed.Hosts) == 0:
		return errors.New("the URL names no host")
	}
	return nil
}

func (c *Config) authConfig() auth.Config {
	cfg := auth.Config{
		TTL: time.Duration(c.TTL), RefreshAfter: time.Duration(c.RefreshAfter), MaxLifetime: time.Duration(c.MaxLifetime),
		Leeway: time.Duration(c.Leeway), Cooldown: time.Duration(c.Cooldown), LockScope: c.LockScope,
		BackendTimeout: time.Duration(c.BackendTimeout), HookTimeout: time.Duration(c.HookTimeout),
		Grace: time.Duration(c.Grace), OnReuse: c.OnReuse, RevocationTTL: time.Duration(c.RevocationTTL),
		MaxStaleness: time.Duration(max(c.MaxStaleness, 0)), VerifyOnly: c.VerifyOnly,
	}
	if c.Leeway == Off {
		cfg.Leeway = auth.NoLeeway
	}
	return cfg
}

func (c *Config) wire() adapters.Wire {
	return adapters.Wire{
		Transport: c.Transport, RequestHeader: c.RequestHeader, ResponseHeader: c.ResponseHeader, TrustedOrigins: c.TrustedOrigins,
		Cookie: adapters.Cookie{
			Name: c.CookieName, Domain: c.CookieDomain, Path: c.CookiePath,
			SameSite: c.CookieSameSite, InsecureAllowHTTP: c.CookieInsecureAllowHTTP,
		},
	}
}

func (c *Config) cacheBytes() int {
	if c.CacheSize == Off {
		return token.NoCache
	}
	return int(min(c.CacheSize, math.MaxInt))
}

func (p *plan) jwksConfig() jwks.Config {
	c := &p.cfg
	cfg := jwks.Config{
		URL: p.jwks.Reveal(), InsecureAllowHTTP: c.JWKSInsecureAllowHTTP, Algorithms: c.VerifyAlgorithms,
		RefreshInterval: time.Duration(c.JWKSRefreshInterval), RefetchInterval: time.Duration(c.JWKSRefetchInterval),
		Issuer: c.Issuer, Audience: c.Audience, SubjectClaim: c.SubjectClaim, CacheBytes: c.cacheBytes(),
	}
	if len(cfg.Algorithms) == 0 && c.Algorithm != "" {
		cfg.Algorithms = []string{c.Algorithm}
	}
	return cfg
}
