// Command slideauth shows the library at work, and does an operator's chores:
// it makes keys, checks a configuration, issues and explains tokens, and lists
// and ends sessions.
//
// Run "slideauth --help", or read docs/cli.md.
package main

import (
	"context"
	"io"
	"os"
	"time"

	"github.com/redis/go-redis/v9/logging"
	_ "modernc.org/sqlite" // for sqlite: URLs

	_ "github.com/slideauth/slideauth/config/all" // the configuration alone picks the backends
)

// A system is all that a command takes from its process.
type system struct {
	stdin          io.Reader
	stdout, stderr io.Writer
	environ        []string
	now            func() time.Time
}

func main() {
	logging.Disable() // go-redis would repeat on standard error what the commands report
	os.Exit(int(run(context.Background(), system{os.Stdin, os.Stdout, os.Stderr, os.Environ(), time.Now}, os.Args[1:])))
}
