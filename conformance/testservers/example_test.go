package testservers_test

import (
	"fmt"
	"os"
	"testing"

	"github.com/slideauth/slideauth/conformance/testservers"
)

// A test asks for a topology and gets a URL. Here the environment names a
// server, so none is started.
func Example() {
	if err := os.Setenv("TESTSERVERS_REDIS_URL", "redis://127.0.0.1:6379/2"); err != nil {
		panic(err)
	}
	defer os.Unsetenv("TESTSERVERS_REDIS_URL")
	t := new(testing.T) // your test's t

	redis := testservers.Redis(t)
	fmt.Println(redis.URLWithPrefix("orders:"))
	fmt.Println(redis.Nodes[0].Addr)
	// Output:
	// redis://127.0.0.1:6379/2?prefix=orders%3A
	// 127.0.0.1:6379
}
