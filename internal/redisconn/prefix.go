package redisconn

// The default key prefixes. The lock's lies inside the store's, so that one ACL rule covers both.
const (
	StorePrefix = "slideauth:"
	LockPrefix  = StorePrefix + "lock:"
)
