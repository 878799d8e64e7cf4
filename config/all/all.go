// Package all registers every built-in lock and store backend. Import it where
// the configuration alone should choose among them:
//
//	import _ "github.com/slideauth/slideauth/config/all"
//
// It links the Redis and etcd clients. For a smaller program, import only the
// backends that you use, such as locker/redis and session/redis.
package all

// Each backend registers its URL schemes when it is imported.
import (
	_ "github.com/slideauth/slideauth/locker/etcd"    // etcd://
	_ "github.com/slideauth/slideauth/locker/memory"  // memory://
	_ "github.com/slideauth/slideauth/locker/redis"   // redis://, rediss://, redis+sentinel://, redis+cluster://
	_ "github.com/slideauth/slideauth/locker/redsync" // redsync://
	_ "github.com/slideauth/slideauth/session/etcd"   // etcd://
	_ "github.com/slideauth/slideauth/session/memory" // memory://
	_ "github.com/slideauth/slideauth/session/redis"  // as for the lock
)
