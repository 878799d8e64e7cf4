package etcdconn

// The default key prefixes. The lock's lies inside the store's, so that one role covers both.
const (
	StorePrefix = "slideauth/"
	LockPrefix  = StorePrefix + "lock/"
)
