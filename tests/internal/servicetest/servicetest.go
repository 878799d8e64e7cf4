// Package servicetest runs examples/service as a process of its own, for tests.
package servicetest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slideauth/slideauth/tests/internal/release"
)

// patience bounds a start and a stop. Only a failing test waits that long.
const patience = time.Minute

var binaryDir = sync.OnceValues(func() (string, error) { return os.MkdirTemp("", "slideauth-service-") })

// Building in the root module, and not in this one, uses the versions that a user gets.
var current = sync.OnceValues(func() (string, error) { return build(release.Root(), "./examples/service", "current") })

var tool = sync.OnceValues(func() (string, error) { return build(release.Root(), "./cmd/slideauth", "slideauth") })

// Tool returns the path of the slideauth command.
func Tool(t testing.TB) string {
	t.Helper()
	binary, err := tool()
	if err != nil {
		t.Fatal(err)
	}
	return binary
}

var released = sync.OnceValues(func() (string, error) {
	source, err := release.Source()
	if err != nil {
		return "", err
	}
	return build(source, "./examples/service", "released")
})

func build(root, pkg, name string) (binary string, err error) {
	dir, err := binaryDir()
	if err != nil {
		return "", err
	}
	binary = filepath.Join(dir, name+".exe") // Windows needs the suffix, and the others do not mind
	cmd := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", fmt.Sprint("-race=", raceEnabled()), "-o", binary, pkg)
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", pkg, err, out)
	}
	return binary, nil
}

// raceEnabled lets the service share the test's build cache, and be checked as the test is.
func raceEnabled() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// RemoveBinary is for the end of TestMain.
func RemoveBinary() {
	if dir, err := binaryDir(); err == nil {
		_ = os.RemoveAll(dir)
	}
}

// Settings go to the service through its environment. They have the names of the
// configuration file.
type Settings map[string]string

// Command returns the command that runs the service on a free loopback port. It
// is interrupted when the test ends.
func Command(t testing.TB, settings Settings, args ...string) *exec.Cmd {
	t.Helper()
	return command(t, current, settings, args...)
}

func command(t testing.TB, built func() (string, error), settings Settings, args ...string) *exec.Cmd {
	t.Helper()
	binary, err := built()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), binary, append([]string{"--addr", "127.0.0.1:0"}, args...)...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "SLIDEAUTH_") })
	cmd.Env = append(cmd.Env, "GORACE=atexit_sleep_ms=0")
	for name, value := range settings {
		cmd.Env = append(cmd.Env, "SLIDEAUTH_"+strings.ToUpper(name)+"="+value)
	}
	cmd.WaitDelay = patience
	if runtime.GOOS != "windows" {
		cmd.Cancel = func() error { return cmd.Process.Signal(os.Interrupt) }
	}
	return cmd
}

// A Service is a running process.
type Service struct {
	// URL is its origin.
	URL string
	// Process is for signals.
	Process *os.Process

	exited <-chan struct{}
}

// Wait returns once the process has ended. Call it after a signal, so that the
// end of the test does not send a second.
func (s Service) Wait() { <-s.exited }

// Start returns once the service listens. When the test ends it stops the
// service, and fails unless that exits cleanly, with no data race.
func Start(t testing.TB, settings Settings, args ...string) Service {
	t.Helper()
	return start(t, Command(t, settings, args...))
}

// StartReleased is Start for the service as it was released.
func StartReleased(t testing.TB, settings Settings, args ...string) Service {
	t.Helper()
	return start(t, command(t, released, settings, args...))
}

func start(t testing.TB, cmd *exec.Cmd) Service {
	t.Helper()
	out := &output{listening: make(chan string, 1)}
	cmd.Stdout, cmd.Stderr = out, out
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	running, exited := context.WithCancel(context.Background())
	go func() {
		defer exited()
		_ = cmd.Wait() // ProcessState tells
	}()
	t.Cleanup(func() {
		<-running.Done()
		if !cmd.ProcessState.Success() && runtime.GOOS != "windows" {
			t.Errorf("the service ended with %v", cmd.ProcessState)
		}
		if t.Failed() {
			t.Logf("the service said:\n%s", out.text)
		}
	})
	select {
	case url := <-out.listening:
		return Service{url, cmd.Process, running.Done()}
	case <-running.Done():
	case <-time.After(patience):
	}
	t.Fatal("the service did not start")
	return Service{}
}

var listeningLine = regexp.MustCompile(`listening on (http://\S+)\n`)

// An output is written by one goroutine, and its text is read after the exit.
type output struct {
	text      []byte
	listening chan string
	announced bool
}

func (o *output) Write(p []byte) (int, error) {
	o.text = append(o.text, p...)
	if !o.announced {
		if match := listeningLine.FindSubmatch(o.text); match != nil {
			o.announced = true
			o.listening <- string(match[1])
		}
	}
	return len(p), nil
}
