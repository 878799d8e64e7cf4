//go:build unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/token"
)

func fromManual(t *testing.T, pattern string) string {
	t.Helper()
	found := regexp.MustCompile(pattern).FindSubmatch(testkit.Must(os.ReadFile("../../docs/cli.md")))
	if found == nil {
		t.Fatalf("docs/cli.md has nothing like %s", pattern)
	}
	return string(found[1])
}

func TestTheManualsFirstRunWorksAsWritten(t *testing.T) {
	bin := t.TempDir()
	must(t, os.Symlink(testkit.Must(os.Executable()), filepath.Join(bin, "slideauth")))
	cmd := exec.CommandContext(t.Context(), "sh", "-ec", fromManual(t, "(?s)A first run.*?```sh\n(.*?)```"))
	cmd.Dir = t.TempDir()
	cmd.Env = []string{asProgram + "=1", "PATH=" + bin + ":" + os.Getenv("PATH"), "SLIDEAUTH_BACKEND_TIMEOUT=1m"}
	// The last command fails, since its token is refused.
	if out, err := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 1 || !strings.Contains(string(out), "its session was ended") {
		t.Errorf("%v:\n%s", err, out)
	}
}

func TestTheManualsClaimsSatisfyARoleGuard(t *testing.T) {
	custom, err := parseClaims(fromManual(t, "`--claims JSON`.*?`'(.*)'`"))
	if err != nil || !adapters.Role("admin")(token.Claims{Custom: custom}) {
		t.Errorf("got %v, %v", custom, err)
	}
}
