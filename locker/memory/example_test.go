package memory_test

import (
	"context"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/locker/memory"
)

func Example() {
	now := time.Now()
	l := memory.New(memory.Config{Now: func() time.Time { return now }})
	defer l.Close()

	for range 3 {
		_, err := l.TryLock(context.Background(), "session-1", 10*time.Second)
		fmt.Println(err)
		now = now.Add(5 * time.Second)
	}
	// Output:
	// <nil>
	// lock is held
	// <nil>
}
