package backendurl

// The key prefixes of backends that are given none. A lock's lies inside its
// store's, so that one access rule covers both.
const (
	RedisStorePrefix = "slideauth:"
	RedisLockPrefix  = RedisStorePrefix + "lock:"
	EtcdStorePrefix  = "slideauth/"
	EtcdLockPrefix   = EtcdStorePrefix + "lock/"
)
