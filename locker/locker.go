// Package locker defines the lock that picks which request refreshes a token,
// and opens one by URL.
//
// A backend registers its schemes when it is imported, as a database/sql driver
// does:
//
//	import _ "github.com/slideauth/slideauth/locker/redis"
//
// To write your own, implement [Locker], call [Register], and check it with
// package conformance.
package locker

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/slideauth/slideauth/internal/registry"
)

// ErrHeld means that somebody else has the lock. It is an answer, not a failure.
var ErrHeld = errors.New("lock is held")

// A Locker hands out locks that expire. It is safe for concurrent use.
type Locker interface {
	// TryLock takes key for ttl, and never waits for a holder. It returns the
	// lock, or ErrHeld, or another error if the backend could not tell; the key
	// may then stay taken until ttl has passed.
	//
	// The lock lasts at least ttl and is never renewed. A caller who loses
	// changes nothing. A key is any non-empty string; one over 9 KiB may be
	// refused. An empty key, a ttl of zero or less and a context that has ended
	// are errors, and take nothing. TryLock returns soon after ctx ends.
	TryLock(ctx context.Context, key string, ttl time.Duration) (Lock, error)
}

// A Lock is one taking of a key. A caller need not unlock it: an authenticator
// that signs a token lets the lock run out, as the cool-down.
type Lock interface {
	// Unlock frees the key if this Lock still holds it. If it has expired or was
	// unlocked already, Unlock changes nothing and returns nil.
	Unlock(ctx context.Context) error
}

// A Handle is a Locker that was opened by URL. Close frees its connections and
// goroutines, and leaves the locks that it took to expire.
type Handle interface {
	Locker
	io.Closer
}

// An Opener opens the backend at a URL, and fails if it cannot reach it. The
// context covers only the opening.
type Opener func(ctx context.Context, url string) (Handle, error)

var backends = registry.Registry[Handle]{
	Package: "locker",
	BuiltIn: map[string]string{
		"memory": "memory", "redsync": "redsync", "etcd": "etcd",
		"redis": "redis", "rediss": "redis", "redis+sentinel": "redis", "redis+cluster": "redis",
		"postgres": "postgres", "postgresql": "postgres", "mysql": "mysql", "sqlite": "sqlite",
	},
}

// Register makes Open use open for a URL scheme. Call it from an init function.
// It panics if the scheme is malformed or taken.
func Register(scheme string, open Opener) { backends.Register(scheme, open) }

// Schemes returns the registered schemes in order.
func Schemes() []string { return backends.Schemes() }

// Open connects to the backend that url names, within five seconds unless ctx
// has a deadline. Its errors show no password.
func Open(ctx context.Context, url string) (Handle, error) { return backends.Open(ctx, url) }
