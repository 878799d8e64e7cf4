// Package testskip leaves out a test that this machine cannot run, and says so.
package testskip

import (
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
)

// InCI reports whether the CI variable is set, which makes every skip a failure.
func InCI() bool { return os.Getenv("CI") != "" }

var told sync.Map // of reasons

// Test skips t, or fails it in CI.
func Test(t testing.TB, reason string) {
	t.Helper()
	if InCI() {
		t.Fatalf("%s; CI is set, so this is not a skip", reason)
	}
	t.Cleanup(func() {
		if t.Skipped() && !testing.Verbose() {
			tell(t.Name(), reason)
		}
	})
	t.Skipf("%s", reason)
}

// tell writes to the terminal, once for each reason, because without -v go test
// hides all that a passing package prints.
func tell(test, reason string) {
	if _, repeated := told.LoadOrStore(reason, true); repeated {
		return
	}
	if terminal, err := os.OpenFile("/dev/tty", os.O_WRONLY, 0); err == nil {
		dir, _ := os.Getwd()
		_, _ = fmt.Fprintf(terminal, "skip\t%s: %s and its like: %s\n", filepath.Base(dir), test, reason)
		_ = terminal.Close()
	}
}
