package all_test

import (
	"fmt"

	_ "github.com/slideauth/slideauth/config/all"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

func Example() {
	fmt.Println(locker.Schemes())
	fmt.Println(session.Schemes())
	// Output:
	// [etcd memory mysql postgres postgresql redis redis+cluster redis+sentinel rediss redsync sqlite]
	// [etcd memory mysql postgres postgresql redis redis+cluster redis+sentinel rediss sqlite]
}
