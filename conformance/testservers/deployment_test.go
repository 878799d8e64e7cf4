package testservers

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"
)

// outcome runs f, and returns how it stopped the test that it was given.
func outcome(t *testing.T, f func(testing.TB)) string {
	r := &recorder{TB: t}
	done := make(chan struct{})
	go func() {
		defer close(done)
		f(r)
	}()
	<-done
	return r.outcome
}

type recorder struct {
	testing.TB
	outcome string
}

func (r *recorder) Skipf(format string, args ...any)  { r.stop("skip: "+format, args) }
func (r *recorder) Fatalf(format string, args ...any) { r.stop("fail: "+format, args) }

func (r *recorder) stop(format string, args []any) {
	r.outcome = fmt.Sprintf(format, args...)
	runtime.Goexit()
}

// installedRedis makes Redis run the installed server in mode m, and returns its path.
func installedRedis(t *testing.T, m mode) string {
	t.Helper()
	path, err := redisServer.find()
	if err != nil {
		skipBecause(t, err)
	}
	t.Setenv("TESTSERVERS_REDIS_URL", "")
	t.Setenv(modeVariable, string(m))
	return path
}

func TestOwnServers(t *testing.T) {
	const own = "redis+sentinel://u:p%40ss@127.0.0.1:1,[::1]:2/main/3?prefix=old&tls=true"
	t.Setenv("TESTSERVERS_REDIS_SENTINEL_URL", own)
	d := RedisSentinel(t)
	if d.URL() != own || d.Username != "u" || d.Password != "p@ss" || len(d.Sentinels) != 2 || d.Sentinels[1].Addr != "[::1]:2" {
		t.Fatalf("got %+v from %s", d, own)
	}
	if got, want := d.URLWithPrefix("a b&"), "redis+sentinel://u:p%40ss@127.0.0.1:1,[::1]:2/main/3?tls=true&prefix=a+b%26"; got != want {
		t.Errorf("URLWithPrefix = %s, want %s", got, want)
	}
	for ci, want := range map[string]string{"": "skip: ", "true": "fail: "} {
		t.Setenv("CI", ci)
		if got := outcome(t, d.Sentinels[0].Kill); !strings.HasPrefix(got, want) || !strings.Contains(got, "faults need") {
			t.Errorf("with CI=%q, Kill ended in %q; want %q and the reason", ci, got, want)
		}
	}
}

func TestBadURLIsNamedAndNotQuoted(t *testing.T) {
	for _, bad := range []string{"hunter2", "redis://u:hunter2%@127.0.0.1:1", "redis://u:hunter2@"} {
		t.Setenv("TESTSERVERS_REDIS_URL", bad)
		got := outcome(t, func(t testing.TB) { Redis(t) })
		if !strings.HasPrefix(got, "fail: testservers: TESTSERVERS_REDIS_URL") || strings.Contains(got, "hunter2") {
			t.Errorf("%s ended in %q", bad, got)
		}
	}
}

func TestProcessFaultsAndCleanup(t *testing.T) {
	installedRedis(t, modeProcess)
	var n *Node
	var last instance
	if !t.Run("faults", func(t *testing.T) {
		n = Redis(t).Nodes[0]
		ctx := t.Context()
		check(t, "writing", n.redisExpect(ctx, []string{"OK"}, "SET", "k", "v"))

		n.Freeze(t)
		short, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
		defer cancel()
		if n.probe(short) == nil {
			t.Error("a frozen server answered")
		}
		n.Thaw(t)
		check(t, "reading after a thaw", n.redisExpect(ctx, []string{"1"}, "EXISTS", "k"))

		n.Kill(t)
		if n.listening(ctx) == nil {
			t.Error("a killed server accepted a connection")
		}
		n.Restart(t)
		check(t, "reading after a restart", n.redisExpect(ctx, []string{"0"}, "EXISTS", "k"))

		n.Freeze(t) // Cleanup must cope with that.
		last = n.instance
	}) {
		return
	}
	if !last.exited(t.Context()) {
		t.Error("the server outlived its test")
	}
	if _, err := os.Stat(n.deployment.dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the directory outlived its test: %v", err)
	}
}

func TestTakenPortIsRetried(t *testing.T) {
	path := installedRedis(t, modeProcess)
	var squatter net.Listener
	d, err := launch(processRunner{path: path}, func(ctx context.Context, d *Deployment) (err error) {
		d.Nodes, err = d.newNodes(1)
		check(t, "making a node", err)
		check(t, "configuring it", d.Nodes[0].configureRedis())
		if squatter == nil {
			squatter, err = net.Listen("tcp", d.Nodes[0].Addr)
			check(t, "taking its port", err)
			t.Cleanup(func() { squatter.Close() })
			d.Nodes[0].probe = func(context.Context) error { return errors.New("not Redis") }
		}
		return d.start(ctx)
	})
	check(t, "launching", err)
	defer func() { check(t, "closing", d.close()) }()
	if d.Nodes[0].Addr == squatter.Addr().String() {
		t.Error("the server claims the port that was taken")
	}
}
