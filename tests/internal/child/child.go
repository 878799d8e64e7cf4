// Package child runs a program for the length of a test.
package child

import (
	"bytes"
	"context"
	"os/exec"
	"sync"
	"testing"

	"github.com/slideauth/slideauth/internal/testkit"
)

// A Process is killed when its test ends.
type Process struct {
	*exec.Cmd
	// Running ends when the process does.
	Running context.Context

	mu     sync.Mutex
	output bytes.Buffer
}

// Start runs cmd, and logs what it said if the test fails.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	running, exited := context.WithCancel(context.Background())
	p := &Process{Cmd: cmd, Running: running}
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = p, p, dieWithParent()
	t.Cleanup(exited)
	testkit.Check(t, cmd.Start())
	go func() {
		defer exited()
		_ = cmd.Wait() // ProcessState tells
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // it fails only if the process has ended
		<-running.Done()
		if said := p.Said(); t.Failed() && said != "" {
			t.Logf("%s said:\n%s", cmd.Args[0], said)
		}
	})
	return p
}

func (p *Process) Write(text []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.Write(text)
}

// Said returns the process's output so far.
func (p *Process) Said() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.output.String()
}
