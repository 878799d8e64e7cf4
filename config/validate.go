package config

import (
	"cmp"
	"context"
	"errors"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config/internal/keyring"
	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/textfile"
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
func (c Config) LockURL() (URL, error) { return c.WithDefaults().url("lock") }

// StoreURL returns the store's URL, from store or store_file. It is zero for none.
func (c Config) StoreURL() (URL, error) { return c.WithDefaults().url("store") }

func (c Config) url(setting string) (URL, error) {
	text, from, err := c.valueOf(setting)
	if err != nil {
		return URL{}, Mistakes{c.originOf(from).mistake(from, err.Error())}
	}
	if u := NewURL(text); setting != "store" || u.Reveal() != noStore {
		return u, nil
	}
	return URL{}, nil
}

// valueOf returns the text of a setting or of its _file form, and which gave it.
func (c *Config) valueOf(setting string) (text, from string, err error) {
	for _, from := range fieldNamed(setting).forms() {
		switch f, at := fieldNamed(from), c.originOf(from); {
		case at.problem != "":
			return "", from, errors.New(at.problem)
		case f.isSet(c) && f.isPath():
			text, err = textfile.ReadValue(at.dir(), f.texts(c)[0])
			return text, from, err
		case f.isSet(c):
			return f.texts(c)[0], from, nil
		}
	}
	return "", setting, nil
}

// A plan is a Config that has been checked, with its files read.
type plan struct {
	parts
	cfg          Config
	ring         *keyring.Ring
	legacySecret Secret
	lock, store  URL // zero for the default
}

func (c Config) check(refresh policy.RefreshPolicy) (*plan, error) {
	p := &plan{cfg: c.resolved().normalized()}
	p.parts = p.cfg.parts()
	p.Auth.Policy = refresh
	p.checkKeySources()
	p.checkSigner()
	p.checkBackends()
	p.checkSessionControl()
	p.adopt(p.Auth.Validate())
	p.adopt(p.Wire.Validate())

	mistakes := p.cfg.history.mistakes
	if len(mistakes) == 0 {
		return p, nil
	}
	slices.SortStableFunc(mistakes, func(a, b Mistake) int { return cmp.Compare(cmp.Or(a.Line, math.MaxInt), cmp.Or(b.Line, math.MaxInt)) })
	return nil, mistakes
}

// normalized returns a forked copy of c that shares no list with it, in which
// values from code have met the same rules as those from a file, and each
// value's mistake has been noted.
func (c Config) normalized() Config {
	c.fork()
	for _, f := range fields {
		if f.isSet(&c) {
			c.assign(f, c.originOf(f.name), f.texts(&c)...)
		}
		at := c.originOf(f.name)
		if at.problem != "" {
			c.note(f.name, at, at.problem)
		} else if given := c.given(f.forms()...); slices.Index(given, f.name) == 1 && !strings.HasPrefix(f.name, "verify_") { // those add up
			c.note(f.name, at, "cannot be set beside "+given[0]+"; keep one")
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

// comparison finds the setting that a message compares another with: "less than ttl (1h0m0s)".
var comparison = regexp.MustCompile(`(\w+)(?: \+ (\w+))? \(\d`)

// adopt notes the joined *auth.SettingErrors in err.
func (p *plan) adopt(err error) {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		for _, err := range joined.Unwrap() {
			p.adopt(err)
		}
	} else if e, ok := errors.AsType[*auth.SettingError](err); ok {
		problem, others := e.Problem, []string(nil)
		if m := comparison.FindStringSubmatch(problem); m != nil && fieldNamed(m[1]).name != "" {
			if others = []string{m[1], cmp.Or(m[2], m[1])}; len(p.cfg.given(m[1])) == 0 {
				problem += "; that is with the default of " + m[1] + ", so change this or set " + m[1] + " too"
			}
		}
		p.wrong(e.Setting, problem, others...)
	} else if err != nil {
		p.cfg.note("", origin{}, err.Error())
	}
}

// given returns those of the settings that have a value.
func (c *Config) given(settings ...string) []string {
	return slices.DeleteFunc(slices.Clone(settings), func(name string) bool { return !fieldNamed(name).isSet(c) })
}

// keySettings are the settings that give keys, the signing key's first.
var keySettings = group("signing", "verify_secrets", "verify_keys")

func (p *plan) checkKeySources() {
	c := &p.cfg
	keys, follows, hasLegacy := c.given(keySettings...), c.given(group("jwks_url")...), len(c.given(group("legacy_secret")...)) > 0
	sources := slices.Concat(keySettings, group("jwks_url", "legacy_secret"), []string{"legacy_issue", "verify_only"})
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
	case c.VerifyOnly || c.LegacyIssue || len(c.given(group("signing")...)) > 0:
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
	p.ring = p.Keys.Load()
	c.history.mistakes = append(c.history.mistakes, c.mistakesOf(p.ring.Problems)...)
	if given := c.given(keySettings...); len(given) > 0 && p.ring.IsEmpty() && (c.VerifyOnly || c.LegacyIssue) {
		p.wrong(given[0], "holds no key", keySettings...)
	}
	secret, from := p.value("legacy_secret")
	p.legacySecret = NewSecret(secret)
	if err := p.Keys.Judge(from, c.originOf(from).dir(), secret); err != nil {
		p.wrong(from, err.Error())
	}
	if p.JWKS.URL, from = p.value("jwks_url"); p.JWKS.URL != "" {
		if err := p.JWKS.Validate(); errors.Is(err, jwks.ErrInsecureURL) {
			p.wrong(from, err.Error()+"; inside a trusted network, set jwks_insecure_allow_http")
		} else if err != nil {
			p.wrong(from, err.Error())
		}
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

func (c *Config) mistakesOf(notes []keyring.Note) (mistakes Mistakes) {
	for _, n := range notes {
		mistakes = append(mistakes, c.originOf(n.Setting).mistake(n.Setting, n.Text))
	}
	return mistakes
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
		p.wrong(storeFrom, "redsync:// is only a lock; keep the sessions in redis:// or etcd://, or in a SQL database")
	} else if err != nil {
		p.wrong(storeFrom, err.Error())
	}
	if p.store.Scheme() == "memory" && !inMemory(p.lock) {
		p.wrong(storeFrom, "a memory store cannot go with a shared lock, since a logout would reach only one instance; "+
			"use a SQL, Redis or etcd store, or none", lockFrom)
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

// checkSessionControl refuses the settings that would silently protect nothing.
func (p *plan) checkSessionControl() {
	c := &p.cfg
	switch {
	case !p.store.IsZero():
	case c.Profile != "":
		p.wrong("profile", "strict needs a store, so that sessions can end; set store", group("store")...)
	case c.MaxSessions > 0:
		p.wrong("max_sessions", "needs a store", group("store")...)
	case c.EndSessionOnLogin:
		p.wrong("end_session_on_login", "needs a store", group("store")...)
	}
	if legacy := c.given(group("legacy_secret")...); len(legacy) > 0 && c.TokenType != "" {
		p.wrong(legacy[0], "cannot be set beside token_type or profile: the legacy format has no type")
	}
}
