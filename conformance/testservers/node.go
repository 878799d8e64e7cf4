package testservers

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
)

// A runner starts one kind of server, as a process or in a container.
type runner interface {
	// run starts the server with dir as its working directory. The server can
	// read and write everything under root.
	run(ctx context.Context, root, dir string, args []string) (instance, error)
	// explain may turn a server's silence into a more useful error.
	explain(err error) error
}

// An instance is one run of a server.
type instance interface {
	// kill ends the server, frozen or not, and returns once nothing of it is left.
	kill(ctx context.Context) error
	setFrozen(ctx context.Context, frozen bool) error
	exited(ctx context.Context) bool
	output() string
}

var errExited = errors.New("the server exited")

// A Node is one server. Its methods return once they have taken effect, and do
// nothing if the node is in that state already. They fail the test on an error,
// so call them from the test's goroutine.
type Node struct {
	// Addr is the host and port that clients connect to.
	Addr string

	deployment *Deployment
	dir        string
	args       []string
	stale      string                      // a file in dir that a killed server leaves, and that would stop the next
	probe      func(context.Context) error // succeeds once the server answers
	peerProxy  *Proxy                      // in front of an etcd member's peer port

	mu       sync.Mutex
	instance instance // nil while killed
	frozen   bool
	isolated bool
}

// Kill ends the server with no warning. Connections to it are refused.
func (n *Node) Kill(t testing.TB) {
	t.Helper()
	n.deployment.control(t, "killing "+n.Addr, n.stop)
}

// Restart kills the server if it runs, and starts it again on the same port.
// Redis comes back empty, and the others with their data.
func (n *Node) Restart(t testing.TB) {
	t.Helper()
	n.deployment.control(t, "restarting "+n.Addr, func(ctx context.Context) error {
		if err := n.stop(ctx); err != nil {
			return err
		}
		if err := n.start(ctx); err != nil {
			return err
		}
		if n.peerProxy != nil && !n.inQuorum() {
			// Such a member listens, but answers nobody until it has a leader.
			return n.await(ctx, n.listening)
		}
		return n.await(ctx, n.probe)
	})
}

// RestartWith is [Node.Restart] with more arguments for the server, which it keeps.
func (n *Node) RestartWith(t testing.TB, args ...string) {
	t.Helper()
	n.mu.Lock()
	n.args = append(n.args, args...)
	n.mu.Unlock()
	n.Restart(t)
}

// Freeze suspends the server. Connections stay open and nothing answers them.
func (n *Node) Freeze(t testing.TB) {
	t.Helper()
	n.deployment.control(t, "freezing "+n.Addr, func(ctx context.Context) error { return n.setFrozen(ctx, true) })
}

// Thaw resumes a frozen server, which then runs the commands that queued up.
func (n *Node) Thaw(t testing.TB) {
	t.Helper()
	n.deployment.control(t, "thawing "+n.Addr, func(ctx context.Context) error { return n.setFrozen(ctx, false) })
}

// newNodes gives each of count nodes a port and a directory.
func (d *Deployment) newNodes(count int) ([]*Node, error) {
	nodes := make([]*Node, count)
	for i := range nodes {
		addr, err := d.reserve()
		if err != nil {
			return nil, err
		}
		dir, err := os.MkdirTemp(d.dir, "node")
		if err != nil {
			return nil, err
		}
		nodes[i] = &Node{Addr: addr, deployment: d, dir: dir}
	}
	return nodes, nil
}

func (n *Node) start(ctx context.Context) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if err := dropRedisSnapshot(n.dir); err != nil {
		return err
	}
	if n.stale != "" {
		_ = os.Remove(filepath.Join(n.dir, n.stale)) // there is none at first
	}
	var err error
	n.instance, err = n.deployment.runner.run(ctx, n.deployment.dir, n.dir, n.args)
	return err
}

// await polls probe, and gives up at once if the server exits.
func (n *Node) await(ctx context.Context, probe func(context.Context) error) error {
	n.mu.Lock()
	running := n.instance
	n.mu.Unlock()
	if running == nil {
		return errExited
	}
	err := poll(ctx, func(ctx context.Context) error {
		err := probe(ctx)
		if err != nil && running.exited(ctx) {
			return errExited
		}
		return err
	})
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	output := running.output()
	output = output[max(0, len(output)-4096):]
	return fmt.Errorf("%s: %w; its output ends:\n%s", n.Addr, n.deployment.runner.explain(err), output)
}

func (n *Node) stop(ctx context.Context) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.instance == nil {
		return nil
	}
	if err := n.instance.kill(ctx); err != nil {
		return err
	}
	n.instance, n.frozen = nil, false
	return nil
}

func (n *Node) setFrozen(ctx context.Context, frozen bool) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.frozen == frozen {
		return nil
	}
	if n.instance == nil {
		return errors.New("the node was killed")
	}
	if err := n.instance.setFrozen(ctx, frozen); err != nil {
		return err
	}
	n.frozen = frozen
	return nil
}

// healthy reports whether the node is free of every fault that a test can ask for.
func (n *Node) healthy() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.instance != nil && !n.frozen && !n.isolated
}

func healthy(nodes []*Node) []*Node {
	var found []*Node
	for _, n := range nodes {
		if n.healthy() {
			found = append(found, n)
		}
	}
	return found
}

func (n *Node) dial(ctx context.Context) (net.Conn, error) {
	var dialer net.Dialer
	return dialer.DialContext(ctx, "tcp", n.Addr)
}

func (n *Node) listening(ctx context.Context) error {
	conn, err := n.dial(ctx)
	if err != nil {
		return err
	}
	return conn.Close()
}
