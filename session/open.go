package session

import (
	"context"
	"io"

	"github.com/slideauth/slideauth/internal/registry"
)

// A Handle is a Store that was opened by URL. Close frees its connections and
// goroutines.
type Handle interface {
	Store
	io.Closer
}

// An Opener opens the backend at a URL, and fails if it cannot reach it. The
// context covers only the opening.
type Opener func(ctx context.Context, url string) (Handle, error)

var backends = registry.Registry[Handle]{
	Package: "session",
	BuiltIn: map[string]string{
		"memory": "memory", "etcd": "etcd",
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
