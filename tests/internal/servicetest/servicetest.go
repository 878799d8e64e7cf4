// Package servicetest runs examples/service as a process of its own, for tests.
package servicetest

import (
	"bytes"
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
)

// patience bounds a start and a stop. Only a failing test waits that long.
const patience = time.Minute

var binaryDir string

var build = sync.OnceValues(func() (binary string, err error) {
	// Building in the root module lets a nested one use this package without
	// requiring all that the service does.
	root, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "github.com/slideauth/slideauth").Output()
	if err != nil {
		return "", fmt.Errorf("find the module: %w", err)
	}
	if binaryDir, err = os.MkdirTemp("", "slideauth-service-"); err != nil {
		return "", err
	}
	binary = filepath.Join(binaryDir, "service.exe") // Windows needs the suffix, and the others do not mind
	cmd := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-s -w", fmt.Sprint("-race=", raceEnabled()), "-o", binary, "./examples/service")
	cmd.Dir = string(bytes.TrimSpace(root))
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build the service: %w\n%s", err, out)
	}
	return binary, nil
})

// raceEnabled lets the service share the test's build cache, and be checked as the test is.
func raceEnabled() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// RemoveBinary is for the end of TestMain.
func RemoveBinary() { _ = os.RemoveAll(binaryDir) }

// Settings go to the service through its environment. They have the names of the
// configuration file.
type Settings map[string]string

// Command returns the command that runs the service on a free loopback port. It
// is interrupted when the test ends.
func Command(t testing.TB, settings Settings, args ...string) *exec.Cmd {
	t.Helper()
	binary, err := build()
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
	cmd := Command(t, settings, args...)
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
