package testservers

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

type processRunner struct {
	path string
	habits
}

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
	if r.unprivileged {
		dropRoot(cmd)
	}

	p := &process{cmd: cmd, forks: r.forks, log: log.Name(), done: make(chan struct{})}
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
	cmd   *exec.Cmd
	forks bool
	log   string
	done  chan struct{}
}

func (p *process) kill(ctx context.Context) error {
	var signal os.Signal = syscall.SIGKILL
	if p.forks && !p.exited(ctx) {
		// SIGKILL would leave the children running, and shared memory behind.
		signal = syscall.SIGQUIT
		_ = p.setFrozen(ctx, false) // it may have exited
	}
	if err := p.cmd.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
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
	// The parent is stopped first and resumed last, so that its children stay the same.
	if frozen {
		if err := setSuspended(ctx, p.cmd.Process, true); err != nil {
			return err
		}
	}
	if p.forks {
		pids, err := children(p.cmd.Process.Pid)
		if err != nil {
			return err
		}
		for _, pid := range pids {
			if child, err := os.FindProcess(pid); err == nil {
				_ = setSuspended(ctx, child, frozen) // it may have exited
				_ = child.Release()
			}
		}
	}
	if frozen {
		return nil
	}
	return setSuspended(ctx, p.cmd.Process, false)
}

func setSuspended(ctx context.Context, p *os.Process, suspended bool) error {
	if err := suspend(p, suspended); err != nil || !suspended {
		return err
	}
	return poll(ctx, func(context.Context) error { return checkSuspended(p.Pid) })
}

// children returns the ids of a process's children.
func children(pid int) (pids []int, err error) {
	list, err := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", pid))
	if err != nil {
		list, err = exec.Command("pgrep", "-P", strconv.Itoa(pid)).Output()
	}
	for field := range strings.FieldsSeq(string(list)) {
		if child, err := strconv.Atoi(field); err == nil {
			pids = append(pids, child)
		}
	}
	return pids, err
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
