// Package check tries a valid configuration against its backends, and says what
// will hurt in production. It writes only under a scratch prefix, and only keys
// that expire.
package check

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/cmd/internal/scratch"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/redisconn"
	"github.com/slideauth/slideauth/internal/sqlconn"
)

// A checker holds what every step needs.
type checker struct {
	cfg     config.Config
	space   scratch.Space
	timeout time.Duration
}

// Run returns the findings for cfg, part by part. Each step that waits for a
// backend gets timeout. It fails only with config.Mistakes.
func Run(ctx context.Context, cfg config.Config, timeout time.Duration) ([]Finding, error) {
	lockURL, err := cfg.LockURL()
	if err != nil {
		return nil, err
	}
	storeURL, err := cfg.StoreURL()
	if err != nil {
		return nil, err
	}
	c := &checker{cfg, scratch.New("check", timeout), timeout}
	defer c.space.Close()
	settings, keys, lock, store := &findings{part: Settings}, &findings{part: Keys}, &findings{part: Lock}, &findings{part: Store}
	settings.works("every setting is valid")

	var checking sync.WaitGroup
	checking.Go(func() { c.checkKeys(ctx, keys, settings, !storeURL.IsZero()) })
	checking.Go(func() { c.checkLock(ctx, lock, lockURL, storeURL) })
	checking.Go(func() { c.checkStore(ctx, store, storeURL) })
	checking.Wait()

	return slices.Concat(settings.all, keys.all, lock.all, store.all), nil
}

// checkKeys opens the configuration with its backends in memory, and passes on
// what a service would log at its start.
func (c *checker) checkKeys(ctx context.Context, keys, settings *findings, hasStore bool) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	cfg := c.cfg
	cfg.Lock, cfg.LockFile, cfg.Store, cfg.StoreFile = config.URL{}, "", config.URL{}, ""
	if hasStore {
		cfg.Store = config.NewURL("memory://")
	}
	rt, err := config.Open(ctx, cfg, config.Options{Logger: slog.New(&warnings{into: settings})})
	if err != nil {
		keys.failed(err)
		return
	}
	defer rt.Close()

	var held []string
	for _, key := range rt.Keys() {
		held = append(held, key.String())
	}
	if !cfg.LegacySecret.IsZero() || cfg.LegacySecretFile != "" {
		held = append(held, "the legacy secret")
	}
	if cfg.WithDefaults().VerifyOnly {
		keys.works("this service only verifies, with: %s", strings.Join(held, ", "))
		return
	}
	issued, err := rt.Auth.Login(ctx, auth.Login{Subject: "1"}) // a number suits every subject_type
	if err == nil {
		// As of its issue, since a token may live for less time than this takes.
		_, err = rt.Signer.Verify(ctx, issued.Token, issued.Claims.IssuedAt)
	}
	if err != nil {
		keys.failed(err)
		return
	}
	keys.works("a token was signed and verified; in use: %s", strings.Join(held, ", "))
}

func (c *checker) checkLock(ctx context.Context, fs *findings, url, store config.URL) {
	if url.Scheme() == "memory" {
		fs.warn(codeMemory, "the memory lock serves one process: with several instances, each signs a new token of its own",
			"set lock to a SQL, Redis, Redlock or etcd URL, unless there is only one instance")
		return
	}
	if u, err := backendurl.Parse(url.Reveal()); err == nil && u.Scheme == "redsync" && len(u.Hosts) < 3 {
		fs.warn(codeFewNodes, "Redlock on fewer than three servers stops when any one of them does",
			"list three or five independent servers, or use redis:// with one")
	}
	judgePrefix(fs, url.Reveal())
	// Of servers that hold both, the store's warnings say more.
	if c.tryLock(ctx, fs, url) && !sameServers(url, store) {
		c.examine(ctx, fs, url)
	}
}

func sameServers(a, b config.URL) bool {
	x, xErr := backendurl.Parse(a.Reveal())
	y, yErr := backendurl.Parse(b.Reveal())
	if xErr != nil || yErr != nil {
		return false
	}
	// One set of sentinels can watch several masters, and a SQLite file has no host.
	return x.Scheme == y.Scheme && slices.Equal(x.Hosts, y.Hosts) && (x.Scheme != "redis+sentinel" && x.Scheme != "sqlite" || x.Path == y.Path)
}

func (c *checker) checkStore(ctx context.Context, fs *findings, url config.URL) {
	switch url.Scheme() {
	case "":
		fs.add(Finding{Level: Note, Code: codeNoStore,
			Message: "there is none, so nobody can log out, and a stolen token can be refreshed until max_lifetime",
			Fix:     "set store to a SQL, Redis or etcd URL if sessions must be able to end"})
	case "memory":
		fs.warn(codeMemory, "the memory store serves one process, and forgets every logout when that restarts",
			"set store to a SQL, Redis or etcd URL")
	default:
		judgePrefix(fs, url.Reveal())
		if c.tryStore(ctx, fs, url) {
			c.examine(ctx, fs, url)
		}
	}
}

// examine asks the servers how they are set up.
func (c *checker) examine(ctx context.Context, fs *findings, url config.URL) {
	ctx, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	var err error
	switch scheme := url.Scheme(); {
	case scheme == "etcd":
		err = examineEtcd(ctx, fs, url.Reveal())
	case scheme == "redsync":
		err = examineRedlock(ctx, fs, url.Reveal())
	case slices.Contains(redisconn.Schemes(), scheme):
		err = examineRedis(ctx, fs, url.Reveal())
	case sqlconn.ByScheme(scheme) != nil:
		err = examineSQL(ctx, fs, url.Reveal())
	}
	if err != nil {
		fs.warn(codeUnchecked, fmt.Sprintf("the servers' settings could not be read: %v", backendurl.Scrub(err, url.Reveal())), "run the check again")
	}
}

// warnings is a slog.Handler that makes a finding of each warning.
type warnings struct {
	mu   sync.Mutex
	into *findings
}

func (*warnings) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
func (w *warnings) WithAttrs([]slog.Attr) slog.Handler             { return w }
func (w *warnings) WithGroup(string) slog.Handler                  { return w }

func (w *warnings) Handle(_ context.Context, r slog.Record) error {
	message := strings.TrimPrefix(r.Message, "slideauth: ")
	var attrs []string
	for a := range r.Attrs {
		attrs = append(attrs, a.String())
	}
	if len(attrs) > 0 {
		message += " (" + strings.Join(attrs, ", ") + ")"
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.into.warn(codeSetting, message, "")
	return nil
}
