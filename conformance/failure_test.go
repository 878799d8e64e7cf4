package conformance_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/memory"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

// A test that fails cannot be undone, so each of these runs in a child process.
const failingVariable = "CONFORMANCE_TEST_FAILING"

func openMemory(context.Context) (locker.Handle, error) { return memory.New(memory.Config{}), nil }

func lockerWith(h conformance.LockerHarness) func(*testing.T) {
	return func(t *testing.T) { conformance.Locker(t, h) }
}

var failing = map[string]struct {
	test func(*testing.T)
	want string
}{
	"flipped sign": {func(t *testing.T) {
		conformance.RefreshPolicy(t, func() policy.RefreshPolicy {
			return policy.Func(func(c token.Claims, now time.Time) bool { return c.IssuedAt.Sub(now) < 2*time.Hour })
		})
	}, "--- FAIL: TestFailures/NotDueWhenIssued"},
	"no policy": {func(t *testing.T) { conformance.RefreshPolicy(t, nil) }, "newPolicy is required"},
	"no signer": {func(t *testing.T) { conformance.TokenSigner(t, conformance.SignerHarness{}) }, "New and NewStranger are required"},
	"weak key": {func(t *testing.T) {
		weak := func(context.Context) (token.TokenSigner, error) { return token.NewHMAC([]byte("short")) }
		conformance.TokenSigner(t, conformance.SignerHarness{New: weak, NewStranger: weak})
	}, "make a signer: weak key"},
	"unreachable": {func(t *testing.T) {
		conformance.Store(t, conformance.StoreHarness{
			Open: func(context.Context) (session.Handle, error) { return nil, errors.New("no route") },
		})
	}, "open a handle: no route"},
	"no Open":         {lockerWith(conformance.LockerHarness{}), "Open is required"},
	"huge MinTTL":     {lockerWith(conformance.LockerHarness{Open: openMemory, MinTTL: time.Minute}), "MinTTL must be between 0 and 3s"},
	"huge Slack":      {lockerWith(conformance.LockerHarness{Open: openMemory, Slack: time.Minute}), "Slack must be between 0 and 5s"},
	"nothing exposes": {lockerWith(conformance.LockerHarness{Open: openMemory, OpenExposed: openMemory}), "no effect without Outages"},
	"half an outage": {
		lockerWith(conformance.LockerHarness{Open: openMemory, Outages: []conformance.Outage{{Name: "cut"}}}),
		"Outages[0] needs a Name, a Cut and a Restore",
	},
}

func TestFailures(t *testing.T) {
	if name := os.Getenv(failingVariable); name != "" {
		failing[name].test(t)
		return
	}
	for name, f := range failing {
		t.Run(name, func(t *testing.T) {
			if output := outputOfFailingTest(name); !strings.Contains(output, f.want) {
				t.Errorf("want %q in:\n%s", f.want, output)
			}
		})
	}
}

// outputOfFailingTest returns what go test prints for one of the failing tests.
func outputOfFailingTest(name string) string {
	cmd := exec.Command(os.Args[0], "-test.run=^TestFailures$")
	cmd.Env = append(os.Environ(), failingVariable+"="+name)
	output, err := cmd.CombinedOutput()
	if _, failed := errors.AsType[*exec.ExitError](err); !failed {
		return fmt.Sprint("the test did not fail: ", err)
	}
	return string(output)
}
