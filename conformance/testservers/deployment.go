package testservers

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slideauth/slideauth/internal/testskip"
)

const (
	// patience bounds every wait. It is long because a busy machine is not a failure.
	patience     = 90 * time.Second
	probeTimeout = 3 * time.Second
	pollInterval = 25 * time.Millisecond
)

// A Deployment is a running set of servers that one URL names.
type Deployment struct {
	// Nodes are the servers that hold data. For your own servers they are the
	// addresses in the URL.
	Nodes []*Node
	// Sentinels are the sentinels of a Sentinel deployment.
	Sentinels []*Node

	// Username, Password and TLS are what a client of your own needs to reach
	// Nodes. They are zero where none is needed. TLS is nil for your own servers.
	Username, Password string
	TLS                *tls.Config

	url      string
	tlsQuery url.Values // what a SQL server's certified user needs
	runner   runner     // nil for the user's own servers
	dir      string
	cleanups []func() error
}

// URL returns the URL that opens a locker or a store on the deployment.
func (d *Deployment) URL() string { return d.url }

// URLWithPrefix returns URL with its prefix parameter set, which keeps apart
// the keys of tests that share the deployment.
func (d *Deployment) URLWithPrefix(prefix string) string { return withPrefix(d.url, prefix) }

// RequireFaults skips the test if the servers are your own, which this package
// does not break. Every fault control calls it; call it first to skip early.
func (d *Deployment) RequireFaults(t testing.TB) {
	t.Helper()
	if d.runner == nil {
		skipBecause(t, errors.New("faults need servers that the test started, not ones named in the environment"))
	}
}

// Settle waits until the nodes that are not killed, frozen or isolated have
// taken up their roles, with replicas in step and a leader elected. Call it
// between one fault's repair and the next fault. A new deployment is settled.
func (d *Deployment) Settle(t testing.TB) {
	t.Helper()
	d.control(t, "waiting for the servers to settle", func(ctx context.Context) error {
		switch scheme, _, _ := strings.Cut(d.url, ":"); scheme {
		case "redis+sentinel":
			return poll(ctx, d.sentinelSettled)
		case "redis+cluster":
			return poll(ctx, d.clusterSettled)
		}
		return poll(ctx, func(ctx context.Context) error {
			for _, n := range healthy(d.Nodes) {
				if err := n.probe(ctx); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// deploy returns the servers that variable names, or else starts them with build.
func deploy(t testing.TB, variable string, s server, build func(context.Context, *Deployment) error) *Deployment {
	t.Helper()
	if raw := os.Getenv(variable); raw != "" {
		d, err := adopt(raw)
		if err != nil {
			t.Fatalf("testservers: %s: %v", variable, err)
		}
		return d
	}
	r, err := runnerFor(s)
	if err == nil {
		var d *Deployment
		if d, err = launch(r, build); err == nil {
			t.Cleanup(func() { check(t, "cleaning up", d.close()) })
			return d
		}
	}
	if errors.Is(err, errUnavailable) {
		skipBecause(t, fmt.Errorf("%w (or set %s to use servers of your own)", err, variable))
	}
	t.Fatalf("testservers: starting %s: %v", s.name, err)
	return nil
}

// launch runs build, afresh and on new ports if another program took one.
func launch(r runner, build func(context.Context, *Deployment) error) (*Deployment, error) {
	for attempt := 1; ; attempt++ {
		dir, err := makeDir()
		if err != nil {
			return nil, err
		}
		d := &Deployment{runner: r, dir: dir}
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		err = build(ctx, d)
		cancel()
		if err == nil {
			return d, nil
		}
		err = errors.Join(err, d.close())
		if attempt == 3 || !strings.Contains(strings.ToLower(err.Error()), "address already in use") {
			return nil, err
		}
	}
}

// adopt describes servers that somebody else runs.
func adopt(raw string) (*Deployment, error) {
	head, hosts, _ := splitURL(raw)
	scheme, userinfo, ok := strings.Cut(head, "://")
	if !ok || hosts == "" {
		return nil, errors.New("want a URL such as redis://host:port")
	}
	d := &Deployment{url: raw}
	u, err := url.Parse("x://" + userinfo + "host")
	if err != nil {
		// The parser's own message would quote the password.
		return nil, errors.New("the URL's user name or password is not escaped properly")
	}
	d.Username = u.User.Username()
	d.Password, _ = u.User.Password()
	for addr := range strings.SplitSeq(hosts, ",") {
		d.Nodes = append(d.Nodes, &Node{Addr: addr, deployment: d})
	}
	if scheme == "redis+sentinel" {
		d.Nodes, d.Sentinels = nil, d.Nodes
	}
	return d, nil
}

// start starts every node at once and waits until each answers.
func (d *Deployment) start(ctx context.Context) error {
	var g errgroup.Group
	ready, cancel := context.WithCancel(ctx)
	defer cancel()
	for _, n := range slices.Concat(d.Nodes, d.Sentinels) {
		g.Go(func() error {
			// Only the wait is cut short by another node's failure: a container
			// whose creation is abandoned halfway could not be removed.
			err := n.start(ctx)
			if err == nil {
				err = n.await(ready, n.probe)
			}
			if errors.Is(err, context.Canceled) {
				return nil
			}
			if err != nil {
				cancel()
			}
			return err
		})
	}
	return g.Wait()
}

func (d *Deployment) close() error {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var g errgroup.Group
	for _, n := range slices.Concat(d.Nodes, d.Sentinels) {
		g.Go(func() error { return n.stop(ctx) })
	}
	errs := []error{g.Wait()}
	for _, cleanup := range slices.Backward(d.cleanups) {
		errs = append(errs, cleanup())
	}
	return errors.Join(append(errs, os.RemoveAll(d.dir))...)
}

// reserve returns a loopback address that is the deployment's until it closes.
func (d *Deployment) reserve() (string, error) {
	addr, release, err := reservePort()
	if err != nil {
		return "", fmt.Errorf("reserving a port: %w", err)
	}
	d.cleanups = append(d.cleanups, release)
	return addr, nil
}

// poll calls try until it succeeds or ctx ends.
func poll(ctx context.Context, try func(context.Context) error) error {
	for {
		attempt, cancel := context.WithTimeout(ctx, probeTimeout)
		err := try(attempt)
		cancel()
		if err == nil || errors.Is(err, errExited) {
			return err
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w; last seen: %w", ctx.Err(), err)
		case <-time.After(pollInterval):
		}
	}
}

// control runs one operation on servers that the test started. It does not use
// the test's context, which has ended by the time cleanup functions run.
func (d *Deployment) control(t testing.TB, what string, op func(context.Context) error) {
	t.Helper()
	d.RequireFaults(t)
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	check(t, what, op(ctx))
}

// find polls look, which makes sense only for a deployment of that scheme.
func find[T any](t testing.TB, d *Deployment, what, scheme string, look func(context.Context) (T, error)) (found T) {
	t.Helper()
	d.control(t, "finding "+what, func(ctx context.Context) error {
		if !strings.HasPrefix(d.url, scheme+"://") {
			return fmt.Errorf("this is not a %s:// deployment", scheme)
		}
		return poll(ctx, func(ctx context.Context) (err error) {
			found, err = look(ctx)
			return err
		})
	})
	return found
}

func check(t testing.TB, what string, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("testservers: %s: %v", what, err)
	}
}

func skipBecause(t testing.TB, why error) {
	t.Helper()
	testskip.Test(t, "testservers: "+why.Error())
}
