// Package scratch opens a backend under a key prefix of its own, so that a trial
// on a live deployment touches nobody's session.
package scratch

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

// A Space is one random prefix. It goes after the URL's own prefix, or the
// backend's default, so that a user who may write only there can still use it.
type Space struct {
	name    string
	timeout time.Duration
	files   *sync.Map // the paths of stand-ins
}

// New returns a Space whose name starts with purpose, and whose backends get
// timeout to open.
func New(purpose string, timeout time.Duration) Space {
	return Space{purpose + "-" + strings.ToLower(rand.Text()[:10]), timeout, new(sync.Map)}
}

// Lock opens a new connection to the lock at raw.
func (s Space) Lock(ctx context.Context, raw string) (locker.Handle, error) {
	h, err := open(ctx, s, raw, locker.Open, defaults{backendurl.RedisLockPrefix, backendurl.EtcdLockPrefix})
	if err == nil && isSQL(raw) {
		h = sharedLock{h, s.name + ":"}
	}
	return h, err
}

// Store opens a new connection to the store at raw.
func (s Space) Store(ctx context.Context, raw string) (session.Handle, error) {
	h, err := open(ctx, s, raw, session.Open, defaults{backendurl.RedisStorePrefix, backendurl.EtcdStorePrefix})
	if err == nil && isSQL(raw) {
		h = sharedStore{h, s.name + ":"}
	}
	return h, err
}

func isSQL(raw string) bool { return sqlconn.ByScheme(backendurl.Scheme(raw)) != nil }

// defaults are the prefixes of backends whose URL has none.
type defaults struct{ redis, etcd string }

func open[H any](ctx context.Context, s Space, raw string, opener func(context.Context, string) (H, error), d defaults) (H, error) {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	moved := s.move(raw, d)
	handle, err := opener(ctx, moved)
	if err != nil { // name the URL as the user wrote it
		err = errors.New(strings.ReplaceAll(err.Error(), backendurl.Redact(moved), backendurl.Redact(raw)))
	}
	return handle, err
}

// move returns raw with the Space added to its prefix.
func (s Space) move(raw string, d defaults) string {
	if MissingFile(raw) {
		return s.standIn(raw)
	}
	u, err := backendurl.Parse(raw)
	if err != nil || isSQL(raw) {
		return raw // if it is malformed, opening it says so
	}
	separator, prefix := ":", d.redis
	if u.Scheme == "etcd" {
		separator, prefix = "/", d.etcd
	}
	query := url.Values{}
	for name, value := range u.Query {
		query.Set(name, value)
	}
	query.Set("prefix", cmp.Or(u.Query["prefix"], prefix)+s.name+separator)
	address, _, _ := strings.Cut(strings.TrimSpace(raw), "?")
	return address + "?" + query.Encode()
}
