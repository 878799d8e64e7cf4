// Demo starts three instances of a small service, sends them 100 requests at
// once with a token that is due, and logs out. It links nothing but golang-jwt,
// so it compiles quickly. "slideauth demo" runs the same on a real backend.
package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/slideauth/slideauth/cmd/internal/demo"
	_ "github.com/slideauth/slideauth/locker/memory"
	_ "github.com/slideauth/slideauth/session/memory"
)

func main() {
	if len(os.Args) > 1 {
		fmt.Fprintln(os.Stderr, "demo: it takes no arguments; to choose a backend, run: go run ./cmd/slideauth demo --help")
		os.Exit(2)
	}
	report, err := demo.Run(context.Background(), demo.Config{Lock: "memory://", Store: "memory://", Timeout: 10 * time.Second})
	if err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
	if report.Print(os.Stdout); !report.OK {
		os.Exit(1)
	}
}
