package faults

import (
	"context"
	"errors"
	"io"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

// A client is a lock and, unless that is Redlock, a store.
type client struct {
	lock  locker.Locker
	store session.Store
}

func newClient(t *testing.T, url string) client {
	c := client{lock: testkit.Open(t, locker.Open, url)}
	if !strings.HasPrefix(url, "redsync:") {
		c.store = testkit.Open(t, session.Open, url)
	}
	testkit.Check(t, c.use(t, testkit.Patience))
	return c
}

// use takes a lock, and follows a revocation through the feed.
func (c client) use(t *testing.T, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	name := testkit.Prefix()
	if _, err := c.lock.TryLock(ctx, name, longTTL); err != nil || c.store == nil {
		return err
	}
	var heard bool
	revoke := sync.OnceValue(func() error {
		_, err := c.store.Revoke(ctx, session.Revocation{Subject: name}, longTTL)
		return err
	})
	err := c.store.Watch(ctx, "", func(b session.Batch) {
		for _, r := range b.Revocations {
			heard = heard || r.Subject == name
		}
		if heard || b.Current && revoke() != nil {
			cancel()
		}
	})
	if heard {
		return nil
	}
	return errors.Join(revoke(), err)
}

func (c client) recovers(t *testing.T) {
	t.Helper()
	testkit.Eventually(t, func() error { return c.use(t, 5*time.Second) })
}

func writeFile(t *testing.T, path, content string) {
	t.Helper()
	testkit.Check(t, os.WriteFile(path, []byte(content), 0o600))
}

func TestRotation(t *testing.T) {
	testkit.Together(t, map[string]func(*testing.T){
		"Password/Redis":    on(testservers.Redis, redisPasswordRotated),
		"Password/Sentinel": on(testservers.RedisSentinel, redisPasswordRotated),
		"Password/Cluster":  on(testservers.RedisCluster, redisPasswordRotated),
		"Password/Redlock":  on(redlock(3), redisPasswordRotated),
	})
	testkit.Together(t, map[string]func(*testing.T){
		"Password/Etcd":        on(testservers.Etcd, etcdPasswordRotated),
		"Password/EtcdCurrent": on(testservers.EtcdCurrent, etcdPasswordRotated),
		"Certificates/Redis":   certificatesRotated(testservers.RedisTLS, "rediss"),
		"Certificates/Redlock": certificatesRotated(testservers.RedisTLS, "redsync"),
		"Certificates/Etcd":    certificatesRotated(testservers.EtcdTLS, "etcd"),
	})
}

func redisPasswordRotated(t *testing.T, d *testservers.Deployment) {
	file := filepath.Join(t.TempDir(), "password")
	rotate := func(password string) {
		writeFile(t, file, password+"\n")
		for _, n := range append(d.Nodes, d.Sentinels...) {
			redisDo(t, n, "ACL", "SETUSER", "app", "reset", "on", ">"+password, "~*", "&*", "+@all")
			redisDo(t, n, "CLIENT", "KILL", "USER", "app")
		}
	}
	rotate("first")
	raw := strings.Replace(d.URL(), "://", "://app@", 1) + "?password_file=" + url.QueryEscape(file)
	if len(d.Sentinels) > 0 {
		raw += "&sentinel_username=app&sentinel_password_file=" + url.QueryEscape(file)
	}
	c := newClient(t, raw)
	rotate("second")
	c.recovers(t)
	if len(d.Sentinels) > 0 { // only they can tell of the new master
		d.Master(t).Kill(t)
		c.recovers(t)
	}
}

// A change of password also ends the user's auth tokens, as their expiry does.
func etcdPasswordRotated(t *testing.T, d *testservers.Deployment) {
	ctx := t.Context()
	requirePassword(t, d)
	change := func(password string) {
		root := etcdAdmin(t, &testservers.Deployment{Username: "root", Password: "first"}, d.Nodes...)
		testkit.Must(root.UserChangePassword(ctx, "app", password))
	}
	file, proxy := filepath.Join(t.TempDir(), "password"), testservers.NewProxy(t, d.Nodes[0].Addr)
	writeFile(t, file, "first")
	c := newClient(t, "etcd://app@"+proxy.Addr+"?password_file="+url.QueryEscape(file))

	change("first")
	if err := c.use(t, 20*time.Second); err != nil {
		t.Fatalf("the first calls after the token's end failed: %v", err)
	}

	change("second")
	before, began := proxy.Writes(), time.Now()
	for range 200 {
		if err := c.use(t, 20*time.Second); err == nil || !strings.Contains(err.Error(), "authentication failed") {
			t.Fatalf("with the old password, a call gives %v", err)
		}
		time.Sleep(10 * time.Millisecond)
	}
	// A request is up to three writes.
	if writes, took := proxy.Writes()-before, time.Since(began); writes > 30+3*int(took.Seconds()) {
		t.Errorf("200 calls in %v made %d writes to etcd, want logins to back off", took, writes)
	}
	writeFile(t, file, "second")
	c.recovers(t)
}

// certificatesRotated moves an address to a server under another CA.
func certificatesRotated(start topology, scheme string) func(*testing.T) {
	return on(start, func(t *testing.T, first *testservers.Deployment) {
		second := start(t)
		u, dir := testkit.Must(url.Parse(first.URL())), t.TempDir()
		files := url.Values{}
		install := func(d *testservers.Deployment) {
			for parameter, paths := range testkit.Must(url.Parse(d.URL())).Query() {
				files.Set(parameter, filepath.Join(dir, parameter))
				writeFile(t, files.Get(parameter), string(testkit.Must(os.ReadFile(paths[0]))))
			}
		}
		install(first)
		front := newFront(t, first.Nodes[0].Addr)
		u.Scheme, u.Host, u.RawQuery = scheme, front.Addr().String(), files.Encode()
		c := newClient(t, u.String())

		// Files that are caught half written change nothing.
		writeFile(t, files.Get("tls_key"), "")
		first.Nodes[0].Restart(t)
		c.recovers(t)

		install(second)
		front.target.Store(&second.Nodes[0].Addr)
		first.Nodes[0].Kill(t)
		// The lock and the store may each fail once: to etcd, their auth tokens are from the future.
		for failures := 0; c.use(t, 5*time.Second) != nil; failures++ {
			if time.Sleep(time.Second); failures == 5 {
				t.Fatalf("with the new files, a call gives %v", c.use(t, 5*time.Second))
			}
		}
	})
}

// A front passes each new connection to its present target.
type front struct {
	net.Listener
	target atomic.Pointer[string]
}

func newFront(t *testing.T, target string) *front {
	f := &front{Listener: testkit.Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))}
	t.Cleanup(func() { _ = f.Close() })
	f.target.Store(&target)
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	go func() {
		for client, err := f.Accept(); err == nil; client, err = f.Accept() {
			server, err := new(net.Dialer).DialContext(t.Context(), "tcp", *f.target.Load())
			if err != nil {
				_ = client.Close()
				continue
			}
			go pass(server, client)
			go pass(client, server)
		}
	}()
	return f
}
