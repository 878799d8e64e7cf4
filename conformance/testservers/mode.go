package testservers

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/internal/testskip"
)

const modeVariable = "TESTSERVERS_MODE"

type mode string

const (
	modeContainer mode = "container"
	modeProcess   mode = "process"
	modeOfficial  mode = "official"
)

// errUnavailable marks a lack on this machine, which skips a test, as opposed
// to a server that should have started, which fails it.
var errUnavailable = errors.New("no server available")

// A server is a program that this package can run.
type server struct {
	name       string
	find       func() (string, error) // the installed binary
	image      string                 // the official image, if one can be used
	entrypoint string                 // the program in the official image
	habits
}

// habits are what a runner must know of a server.
type habits struct {
	unprivileged bool     // it refuses to run as root
	forks        bool     // it has a process for each client, and SIGQUIT ends them all at once
	reads        []string // patterns for the directories of this machine that it needs
}

var (
	redisServer = server{
		name:       "redis-server",
		find:       func() (string, error) { return exec.LookPath("redis-server") },
		image:      "docker.io/library/redis:7.4-alpine",
		entrypoint: "/usr/local/bin/redis-server",
	}
	etcdServer = server{
		name:       "etcd",
		find:       func() (string, error) { return exec.LookPath("etcd") },
		image:      "gcr.io/etcd-development/etcd:v3.4.37",
		entrypoint: "/usr/local/bin/etcd",
	}
	currentEtcdServer = server{
		name:       "etcd-current",
		find:       findCurrentEtcd,
		image:      "gcr.io/etcd-development/etcd:v3.7.4",
		entrypoint: "/usr/local/bin/etcd",
	}
)

func findCurrentEtcd() (string, error) {
	const variable = "TESTSERVERS_ETCD_CURRENT_BIN"
	if path := os.Getenv(variable); path != "" {
		return exec.LookPath(path)
	}
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	// The search goes past the nearest go.mod, which may be a nested module's.
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err != nil {
			continue
		}
		if path, err := exec.LookPath(filepath.Join(dir, "bin", "etcd-current")); err == nil {
			return path, nil
		}
	}
	return "", errors.New("no bin/etcd-current: run `make bin/etcd-current` or set " + variable)
}

// A machine is what the choice of mode depends on.
type machine struct {
	forced mode
	ci     bool
	linux  bool
	binary error // why the server is not installed, or nil
	// engine is a function so that process mode never contacts Docker.
	engine func() (sharesNetwork bool, err error)
}

func (m machine) choose() (mode, error) {
	want := m.forced
	if want == "" && m.ci {
		want = modeContainer
	}
	switch want {
	case "":
		return m.best()
	case modeProcess:
		return want, needs(want, "the server installed", m.binary)
	case modeContainer:
		if !m.linux {
			return "", errors.New("container mode builds its image from Linux binaries, and this is not Linux")
		}
		_, err := m.engine()
		return want, errors.Join(needs(want, "the server installed", m.binary), needs(want, "Docker", err))
	case modeOfficial:
		_, err := m.engine()
		return want, needs(want, "Docker", err)
	}
	return "", fmt.Errorf("%s is %q; want %s, %s or %s", modeVariable, want, modeContainer, modeProcess, modeOfficial)
}

func (m machine) best() (mode, error) {
	sharesNetwork, err := m.engine()
	switch {
	case m.binary == nil && err == nil && m.linux && sharesNetwork:
		return modeContainer, nil
	case m.binary == nil:
		return modeProcess, nil
	case err == nil:
		return modeOfficial, nil
	}
	return "", fmt.Errorf("%w: not installed (%w) and no Docker (%w)", errUnavailable, m.binary, err)
}

func needs(m mode, what string, lack error) error {
	if lack == nil {
		return nil
	}
	return fmt.Errorf("%s mode needs %s: %w", m, what, lack)
}

func runnerFor(s server) (runner, error) {
	if runtime.GOOS == "windows" {
		return nil, fmt.Errorf("%w: servers are not started on Windows", errUnavailable)
	}
	path, missing := s.find()
	m := machine{
		forced: mode(os.Getenv(modeVariable)),
		ci:     testskip.InCI(),
		linux:  runtime.GOOS == "linux",
		binary: missing,
		engine: func() (bool, error) {
			e, err := sharedEngine()
			return err == nil && e.sharesNetwork, err
		},
	}
	chosen, err := m.choose()
	if err != nil {
		return nil, err
	}
	if chosen == modeProcess {
		return processRunner{path, s.habits}, nil
	}
	e, err := sharedEngine()
	if err != nil {
		return nil, err
	}
	if chosen == modeContainer {
		image, err := e.once(path, func() (string, error) { return e.build(s.name, path) })
		entrypoint := "/bin/" + s.name
		if slices.ContainsFunc(s.reads, func(dir string) bool { return strings.HasPrefix(path, dir+"/") }) {
			entrypoint = path // it finds its modules from where it is
		}
		return containerRunner{engine: e, image: image, entrypoint: entrypoint, habits: s.habits}, err
	}
	if s.image == "" {
		return nil, fmt.Errorf("%w: %s runs only from an installed copy", errUnavailable, s.name)
	}
	image, err := e.once(s.image, func() (string, error) { return s.image, pull(e.client, s.image, registryTimeout) })
	if err != nil && m.forced == "" {
		err = fmt.Errorf("%w: not installed (%w) and %w", errUnavailable, missing, err)
	}
	return containerRunner{engine: e, image: image, entrypoint: s.entrypoint, optional: m.forced == ""}, err
}
