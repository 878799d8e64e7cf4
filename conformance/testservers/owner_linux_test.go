package testservers

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"testing"

	"github.com/slideauth/slideauth/internal/testskip"
)

const victimVariable = "TESTSERVERS_TEST_VICTIM"

func TestKilledTestBinaryLeavesNothing(t *testing.T) {
	if os.Getenv(victimVariable) != "" {
		d := Redis(t)
		fmt.Printf("%q %q\n", d.Nodes[0].Addr, d.dir)
		_, err := io.Copy(io.Discard, os.Stdin)
		t.Fatalf("nobody killed this process: %v", err)
	}
	for _, m := range []mode{modeProcess, modeContainer} {
		t.Run(string(m), func(t *testing.T) {
			installedRedis(t, m)
			sweep := sweepDirs
			if m == modeContainer {
				e, err := sharedEngine()
				if err != nil || (!e.sharesNetwork && !testskip.InCI()) {
					skipBecause(t, errors.Join(errors.New("no Docker engine on this machine's network"), err))
				}
				sweep = func() { e.sweep(); sweepDirs() }
			}

			victim := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestKilledTestBinaryLeavesNothing$")
			victim.Env = append(os.Environ(), victimVariable+"=1")
			stdin, inErr := victim.StdinPipe()
			stdout, outErr := victim.StdoutPipe()
			check(t, "starting the victim", errors.Join(inErr, outErr, victim.Start()))
			defer stdin.Close()
			var n Node
			var dir string
			output := bufio.NewReader(stdout)
			line, _ := output.ReadString('\n')
			if _, err := fmt.Sscanf(line, "%q %q", &n.Addr, &dir); err != nil {
				stdin.Close()
				rest, _ := io.ReadAll(output)
				t.Fatalf("the victim said: %s%s", line, rest)
			}

			sweep()
			_, err := os.Stat(dir)
			check(t, "after a sweep with the owner alive", errors.Join(err, n.listening(t.Context())))

			check(t, "killing the victim", victim.Process.Kill())
			_ = victim.Wait() // It reports the signal.
			sweep()
			ctx, cancel := context.WithTimeout(t.Context(), patience)
			defer cancel()
			check(t, "after a sweep with the owner dead", poll(ctx, func(ctx context.Context) error {
				if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) {
					return errors.New("the directory is still there")
				}
				// Another test's server may have the port by now, but not the directory.
				n.deployment = new(Deployment)
				if n.redisExpect(ctx, []string{dir}, "INFO", "server") == nil {
					return errors.New("the server is still there")
				}
				return nil
			}))
		})
	}
}

func TestOnlyOurOwnDeadAreOrphans(t *testing.T) {
	const impossiblePID = ".2147483647"
	for mark, want := range map[string]bool{
		pidSpace() + impossiblePID:  true,
		"elsewhere" + impossiblePID: false,
		owner():                     false,
		pidSpace() + ".-2147483647": false,
		"":                          false,
	} {
		if got := orphaned(mark); got != want {
			t.Errorf("orphaned(%q) = %v, want %v", mark, got, want)
		}
	}
}
