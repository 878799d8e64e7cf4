package testservers

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

// Redis starts one Redis server. TESTSERVERS_REDIS_URL names your own instead.
func Redis(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_REDIS_URL", redisServer, independentRedis("redis", 1))
}

// Redlock starts n independent Redis servers under a redsync:// URL.
// TESTSERVERS_REDLOCK_URL names your own instead, whatever their number.
func Redlock(t testing.TB, n int) *Deployment {
	t.Helper()
	if n < 1 {
		t.Fatalf("testservers: Redlock needs at least one node, not %d", n)
	}
	return deploy(t, "TESTSERVERS_REDLOCK_URL", redisServer, independentRedis("redsync", n))
}

// RedisTLS starts one Redis server that speaks only TLS, under its own CA. It
// requires a client certificate and an ACL user, whose password needs escaping
// in a URL. TESTSERVERS_REDIS_TLS_URL names your own instead.
func RedisTLS(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_REDIS_TLS_URL", redisServer, func(ctx context.Context, d *Deployment) error {
		query, err := d.secure()
		if err != nil {
			return err
		}
		if d.Nodes, err = d.newNodes(1); err != nil {
			return err
		}
		d.Username, d.Password = username, password
		d.setURL("rediss", d.Nodes, "", query)
		n := d.Nodes[0]
		if err := n.configureRedis(append(aclUser(username, password),
			"port 0",
			"tls-port "+port(n.Addr),
			"tls-auth-clients yes",
			fmt.Sprintf("tls-ca-cert-file %q", d.file("ca.crt")),
			fmt.Sprintf("tls-cert-file %q", d.file("server.crt")),
			fmt.Sprintf("tls-key-file %q", d.file("server.key")),
		)...); err != nil {
			return err
		}
		return d.start(ctx)
	})
}

func independentRedis(scheme string, count int) func(context.Context, *Deployment) error {
	return func(ctx context.Context, d *Deployment) (err error) {
		if d.Nodes, err = d.newNodes(count); err != nil {
			return err
		}
		d.setURL(scheme, d.Nodes, "", nil)
		for _, n := range d.Nodes {
			if err := n.configureRedis(); err != nil {
				return err
			}
		}
		return d.start(ctx)
	}
}

// aclUser returns the settings that admit one user and nobody else.
func aclUser(name, password string) []string {
	return []string{"user default off", fmt.Sprintf("user %s on >%s ~* &* +@all", name, password)}
}

// configureRedis makes n a data node. Later settings override earlier ones.
func (n *Node) configureRedis(settings ...string) error {
	n.probe = func(ctx context.Context) error { return n.redisExpect(ctx, []string{"PONG"}, "PING") }
	return n.writeRedisConfig(append([]string{
		`save ""`,
		"repl-diskless-sync-delay 0",
		// Cluster lists a replica only once something has been replicated to it.
		"repl-ping-replica-period 1",
	}, settings...))
}

func (n *Node) writeRedisConfig(settings []string) error {
	path := filepath.Join(n.dir, "redis.conf")
	n.args = []string{path}
	text := "bind 127.0.0.1\nport " + port(n.Addr) + "\n" + strings.Join(settings, "\n") + "\n"
	return os.WriteFile(path, []byte(text), 0o600)
}

// dropRedisSnapshot removes the file that a replica keeps of its first sync,
// which it would load at a restart.
func dropRedisSnapshot(dir string) error {
	if err := os.Remove(filepath.Join(dir, "dump.rdb")); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// withRedis calls use with a client that is connected to n.
func (n *Node) withRedis(ctx context.Context, use func(*redis.Client) error) error {
	// Dialing here keeps go-redis from retrying, and from logging each refusal.
	conn, err := n.dial(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	d := n.deployment
	if d.TLS != nil {
		conn = tls.Client(conn, d.TLS)
	}
	options := &redis.Options{
		Addr:                  n.Addr,
		Dialer:                func(context.Context, string, string) (net.Conn, error) { return conn, nil },
		Username:              d.Username,
		Password:              d.Password,
		Protocol:              2,
		MaxRetries:            -1,
		ContextTimeoutEnabled: true,
		DisableIdentity:       true,
	}
	if d.Password != "" && slices.Contains(d.Sentinels, n) {
		options.Username, options.Password = sentinelUsername, sentinelPassword
	}
	client := redis.NewClient(options)
	defer client.Close()
	return use(client)
}

// redisDo runs one command and returns its reply as text.
func (n *Node) redisDo(ctx context.Context, command ...any) (reply string, err error) {
	err = n.withRedis(ctx, func(c *redis.Client) error {
		value, err := c.Do(ctx, command...).Result()
		reply = fmt.Sprint(value)
		return err
	})
	if err != nil {
		return "", fmt.Errorf("%v on %s: %w", command, n.Addr, err)
	}
	return reply, nil
}

// redisExpect fails unless the command's reply contains all of want.
func (n *Node) redisExpect(ctx context.Context, want []string, command ...any) error {
	reply, err := n.redisDo(ctx, command...)
	if err != nil {
		return err
	}
	for _, text := range want {
		if !strings.Contains(reply, text) {
			return fmt.Errorf("%v on %s: no %q in %q", command, n.Addr, text, reply)
		}
	}
	return nil
}

// replicating fails unless every healthy node is a master or is in step with one
// that has acknowledged it, and there are that many masters.
func (d *Deployment) replicating(ctx context.Context, wantMasters int) error {
	var masters, replicas, online int
	for _, n := range healthy(d.Nodes) {
		info, err := n.redisDo(ctx, "INFO", "replication")
		switch {
		case err != nil:
			return err
		case strings.Contains(info, "role:master"):
			masters++
			online += strings.Count(info, "state=online")
		case strings.Contains(info, "master_link_status:up") && !strings.Contains(info, "slave_repl_offset:0\r"):
			replicas++
		default:
			return fmt.Errorf("replica %s is not in step with its master", n.Addr)
		}
	}
	if masters != wantMasters || online < replicas {
		return fmt.Errorf("%d masters of %d, with %d replicas of %d online", masters, wantMasters, online, replicas)
	}
	return nil
}
