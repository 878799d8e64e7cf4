// Package redis is a Locker on one Redis deployment: a single server, Sentinel
// or Cluster. It is the usual choice for several instances. It registers the
// schemes redis://, rediss://, redis+sentinel:// and redis+cluster://.
//
// A lock is INCR, and an expiry when the result is 1, in one script and one
// round trip. A failover can lose a lock, which costs one more valid token.
package redis

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/redisconn"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/lockbase"
)

// The key holds a plain integer, so that story-admin's Java code can contend on
// it. That code creates the key as 0 before it increments it, and can leave it
// with no TTL. The owner's id is in a second key, so that a resent take wins again.
var takeScript = redis.NewScript(`
local key, ownerKey, owner, ttl = KEYS[1], KEYS[2], ARGV[1], ARGV[2]
local count = redis.call('GET', key)
if (not count or count == '0') and redis.call('INCR', key) == 1 then
	redis.call('PEXPIRE', key, ttl)
	redis.call('SET', ownerKey, owner, 'PX', ttl)
	return 1
end
if redis.call('PTTL', key) == -1 then
	redis.call('PEXPIRE', key, ttl)
end
return redis.call('GET', ownerKey) == owner and 1 or 0
`)

var unlockScript = redis.NewScript(`
if redis.call('GET', KEYS[2]) == ARGV[1] then
	redis.call('DEL', KEYS[1], KEYS[2])
end
return 0
`)

func init() {
	for _, scheme := range redisconn.Schemes() {
		locker.Register(scheme, open)
	}
}

func open(ctx context.Context, url string) (locker.Handle, error) {
	client, prefix, err := redisconn.Open(ctx, url)
	if err != nil {
		return nil, err
	}
	l, err := New(Config{Client: client, Prefix: prefix})
	if err != nil {
		return nil, errors.Join(err, client.Close())
	}
	return lockbase.Handle(l, client.Close), nil
}

// Config describes a Locker.
type Config struct {
	// Client is any go-redis client. The caller closes it.
	Client redis.UniversalClient
	// Prefix starts every key. The default is "slideauth:lock:".
	Prefix string
}

// A Locker takes locks on Redis.
type Locker struct {
	client redis.UniversalClient
	prefix string
}

// New returns a Locker. It does not contact the server.
func New(cfg Config) (*Locker, error) {
	if cfg.Client == nil {
		return nil, errors.New("a Redis client is required")
	}
	if err := redisconn.CheckPrefix(cfg.Prefix); err != nil {
		return nil, err
	}
	redisconn.TagFor("") // builds its table now, not in the first request
	return &Locker{client: cfg.Client, prefix: cmp.Or(cfg.Prefix, backendurl.RedisLockPrefix)}, nil
}

// TryLock implements locker.Locker.
func (l *Locker) TryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	if err := lockbase.Check(ctx, key, ttl); err != nil {
		return nil, err
	}
	k := &lock{client: l.client, keys: l.keys(key), owner: rand.Text()}
	won, err := k.run(ctx, takeScript, redisconn.Millis(ttl))
	switch {
	case err != nil:
		return nil, err
	case !won:
		return nil, locker.ErrHeld
	}
	return k, nil
}

// keys returns the names of a lock's counter and of its owner, in one Cluster slot.
func (l *Locker) keys(key string) []string {
	if strings.Contains(key, "}owner:") {
		key = "=" + key // or it could name another lock's owner
	}
	counter := l.prefix + key
	return []string{counter, l.prefix + redisconn.TagFor(counter) + "owner:" + key}
}

type lock struct {
	client redis.UniversalClient
	keys   []string
	owner  string
}

func (k *lock) Unlock(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	_, err := k.run(ctx, unlockScript, 0)
	return err
}

func (k *lock) run(ctx context.Context, script *redis.Script, ttl int64) (bool, error) {
	ok, err := redisconn.Call(ctx, k.client, func() (bool, error) {
		return script.Run(ctx, k.client, k.keys, k.owner, ttl).Bool()
	})
	if err != nil {
		return false, fmt.Errorf("redis lock: %w", err)
	}
	return ok, nil
}
