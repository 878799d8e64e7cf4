package testservers

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

type processRunner struct{ path string }

func (processRunner) explain(err error) error { return err }

func (r processRunner) run(_ context.Context, _, dir string, args []string) (instance, error) {
	path, err := filepath.Abs(r.path)
	if err != nil {
		return nil, err
	}
	log, err := os.Create(filepath.Join(dir, "output.log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()

	cmd := exec.Command(path, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, log, log
	// etcd reads ETCD_* as settings, and exits if one repeats a flag.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "ETCD_") })
	dieWithParent(cmd)

	p := &process{cmd: cmd, log: log.Name(), done: make(chan struct{})}
	started := make(chan error)
	go func() {
		// The parent whose death kills the child is this thread, not the process.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.done)
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait() // A server only ever ends in failure; its output says why.
		}
	}()
	if err := <-started; err != nil {
		return nil, err
	}
	return p, nil
}

type process struct {
	cmd  *exec.Cmd
	log  string
	done chan struct{}
}

func (p *process) kill(ctx context.Context) error {
	if err := p.cmd.Process.Kill(); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	select {
	case <-p.done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *process) setFrozen(ctx context.Context, frozen bool) error {
	if err := suspend(p.cmd.Process, frozen); err != nil || !frozen {
		return err
	}
	return poll(ctx, func(context.Context) error { return checkSuspended(p.cmd.Process.Pid) })
}

func (p *process) exited(context.Context) bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (p *process) output() string {
	text, err := os.ReadFile(p.log)
	if err != nil {
		return err.Error()
	}
	return string(text)
}
