// Package all registers every built-in lock and store backend. Import it where
// the configuration alone should choose among them:
//
//	import _ "github.com/slideauth/slideauth/config/all"
//
// It links the Redis, etcd, PostgreSQL and MySQL clients. For a smaller program,
// import only the backends that you use, such as locker/redis and session/redis.
// It links no SQLite driver: for sqlite: URLs, import one yourself.
package all

// Each backend registers its URL schemes when it is imported.
import (
	_ "github.com/slideauth/slideauth/locker/etcd"      // etcd://
	_ "github.com/slideauth/slideauth/locker/memory"    // memory://
	_ "github.com/slideauth/slideauth/locker/mysql"     // mysql://
	_ "github.com/slideauth/slideauth/locker/postgres"  // postgres://, postgresql://
	_ "github.com/slideauth/slideauth/locker/redis"     // redis://, rediss://, redis+sentinel://, redis+cluster://
	_ "github.com/slideauth/slideauth/locker/redsync"   // redsync://
	_ "github.com/slideauth/slideauth/locker/sqlite"    // sqlite:
	_ "github.com/slideauth/slideauth/session/etcd"     // etcd://
	_ "github.com/slideauth/slideauth/session/memory"   // memory://
	_ "github.com/slideauth/slideauth/session/mysql"    // as for the lock
	_ "github.com/slideauth/slideauth/session/postgres" // as for the lock
	_ "github.com/slideauth/slideauth/session/redis"    // as for the lock
	_ "github.com/slideauth/slideauth/session/sqlite"   // as for the lock
)
