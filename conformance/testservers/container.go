package testservers

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/client"
	"github.com/testcontainers/testcontainers-go"
	tclog "github.com/testcontainers/testcontainers-go/log"
)

const (
	ownerLabel    = "slideauth.testservers.owner"
	engineTimeout = 30 * time.Second
)

// An engine is the Docker engine, shared by the whole process.
type engine struct {
	provider *testcontainers.DockerProvider
	client   client.APIClient
	// sharesNetwork says that the engine's host network is this machine's own.
	sharesNetwork bool
	unreachable   atomic.Bool // a server on its host network could not be reached
	images        sync.Map    // of func() (string, error)
}

var sharedEngine = sync.OnceValues(func() (*engine, error) {
	const ryuk = "TESTCONTAINERS_RYUK_DISABLED"
	if os.Getenv(ryuk) == "" {
		if err := os.Setenv(ryuk, "true"); err != nil {
			return nil, err
		}
	}
	// Discovery takes no context, and an engine can accept and never answer.
	var e *engine
	done := make(chan error, 1)
	go func() {
		var err error
		e, err = connect()
		done <- err
	}()
	select {
	case err := <-done:
		if err != nil {
			return nil, err
		}
		e.sweep()
		return e, nil
	case <-time.After(engineTimeout):
		return nil, fmt.Errorf("the engine did not answer in %v", engineTimeout)
	}
})

func connect() (*engine, error) {
	provider, err := testcontainers.NewDockerProvider(testcontainers.WithLogger(tclog.NewNoopLogger()))
	if err != nil {
		return nil, err
	}
	// No connection is kept, so that a test that looks for leaked goroutines finds none
	// of theirs. Closing the idle ones, as the provider does, can fail a call under way.
	unpooled, err := client.New(client.FromEnv, client.WithHost(provider.Client().DaemonHost()),
		client.WithHTTPHeaders(map[string]string{"Connection": "close"}))
	if err = errors.Join(err, provider.Close()); err != nil {
		return nil, err
	}
	provider.SetClient(unpooled)
	result, err := provider.Client().Info(context.Background(), client.InfoOptions{})
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname()
	rootless := slices.ContainsFunc(result.Info.SecurityOptions, func(o string) bool { return strings.Contains(o, "rootless") })
	return &engine{provider: provider, client: provider.Client(), sharesNetwork: result.Info.Name == host && !rootless}, nil
}

// sweep removes the containers of killed test binaries. Errors are ignored,
// since another test binary may be sweeping too.
func (e *engine) sweep() {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	list, _ := e.client.ContainerList(ctx, client.ContainerListOptions{All: true, Filters: client.Filters{}.Add("label", ownerLabel)})
	var wg sync.WaitGroup
	for _, c := range list.Items {
		if orphaned(c.Labels[ownerLabel]) {
			wg.Go(func() { _ = containerInstance{e.client, c.ID}.kill(ctx) })
		}
	}
	wg.Wait()
}

// once remembers how obtaining an image went, for the life of the process.
func (e *engine) once(key string, obtain func() (string, error)) (string, error) {
	f, _ := e.images.LoadOrStore(key, sync.OnceValues(obtain))
	return f.(func() (string, error))()
}

type containerRunner struct {
	engine            *engine
	image, entrypoint string
	// optional says that nobody asked for this mode, so that an engine without
	// host networking is a reason to skip.
	optional bool
	habits
}

var errNoHostNetwork = fmt.Errorf("%w: the server is not installed, and the Docker engine's host network cannot be reached from here", errUnavailable)

func (r containerRunner) explain(err error) error {
	if r.engine.sharesNetwork || !errors.Is(err, syscall.ECONNREFUSED) {
		return err
	}
	if !r.optional {
		return fmt.Errorf("%w (is the Docker engine's host network this machine's?)", err)
	}
	r.engine.unreachable.Store(true)
	return errNoHostNetwork
}

func (r containerRunner) run(ctx context.Context, root, dir string, args []string) (instance, error) {
	if r.optional && r.engine.unreachable.Load() {
		return nil, errNoHostNetwork
	}
	created, err := r.engine.provider.CreateContainer(ctx, testcontainers.ContainerRequest{
		Image:      r.image,
		Entrypoint: []string{r.entrypoint},
		Cmd:        args,
		Labels:     map[string]string{ownerLabel: owner()},
		ConfigModifier: func(c *container.Config) {
			c.User = fmt.Sprintf("%d:%d", os.Getuid(), os.Getgid()) // so that we can delete what it writes
			if r.unprivileged && os.Getuid() == 0 {
				c.User = fmt.Sprintf("%d:%[1]d", nobody)
			}
			c.WorkingDir = dir
			c.Tty = true // so that its log is plain text
		},
		HostConfigModifier: func(c *container.HostConfig) {
			c.NetworkMode = "host"
			c.Binds = []string{root + ":" + root + ":z"}
			for _, pattern := range r.reads {
				paths, _ := filepath.Glob(pattern) // it fails only on a malformed pattern
				for _, path := range paths {
					c.Binds = append(c.Binds, path+":"+path+":ro")
				}
			}
		},
	})
	if err != nil {
		return nil, err
	}
	c := containerInstance{r.engine.client, created.GetContainerID()}
	if err := created.Start(ctx); err != nil {
		cleanup, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
		defer cancel()
		return nil, errors.Join(err, c.kill(cleanup))
	}
	return c, nil
}

type containerInstance struct {
	client client.APIClient
	id     string
}

func (c containerInstance) kill(ctx context.Context) error {
	_, err := c.client.ContainerRemove(ctx, c.id, client.ContainerRemoveOptions{Force: true, RemoveVolumes: true})
	return err
}

func (c containerInstance) setFrozen(ctx context.Context, frozen bool) (err error) {
	if frozen {
		_, err = c.client.ContainerPause(ctx, c.id, client.ContainerPauseOptions{})
	} else {
		_, err = c.client.ContainerUnpause(ctx, c.id, client.ContainerUnpauseOptions{})
	}
	return err
}

func (c containerInstance) exited(ctx context.Context) bool {
	result, err := c.client.ContainerInspect(ctx, c.id, client.ContainerInspectOptions{})
	return err == nil && !result.Container.State.Running
}

func (c containerInstance) output() string {
	ctx, cancel := context.WithTimeout(context.Background(), engineTimeout)
	defer cancel()
	logs, err := c.client.ContainerLogs(ctx, c.id, client.ContainerLogsOptions{ShowStdout: true, ShowStderr: true})
	if err != nil {
		return err.Error()
	}
	defer logs.Close()
	text, _ := io.ReadAll(logs) // Part of a log is better than none.
	return string(text)
}
