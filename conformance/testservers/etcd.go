package testservers

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

// etcdData is a member's data directory, within its node's.
const etcdData = "data"

// Etcd starts one member of the installed etcd, which is 3.4 on Debian 12.
// TESTSERVERS_ETCD_URL names your own instead.
func Etcd(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_ETCD_URL", etcdServer, plainEtcd(1))
}

// EtcdCluster starts three members of the installed etcd.
// TESTSERVERS_ETCD_CLUSTER_URL names your own instead.
func EtcdCluster(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_ETCD_CLUSTER_URL", etcdServer, plainEtcd(3))
}

// EtcdCurrent starts one member of etcd 3.7. The binary is the one that
// TESTSERVERS_ETCD_CURRENT_BIN names, or bin/etcd-current in an enclosing module.
// TESTSERVERS_ETCD_CURRENT_URL names your own instead.
func EtcdCurrent(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_ETCD_CURRENT_URL", currentEtcdServer, plainEtcd(1))
}

// EtcdTLS starts one member of the installed etcd that speaks only TLS, under
// its own CA. It requires a client certificate and a user, who may read and write
// every key but is not root. TESTSERVERS_ETCD_TLS_URL names your own instead.
func EtcdTLS(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_ETCD_TLS_URL", etcdServer, func(ctx context.Context, d *Deployment) error {
		query, err := d.secure()
		if err != nil {
			return err
		}
		if err := d.startEtcd(ctx, 1, query); err != nil {
			return err
		}
		if err := d.Nodes[0].withEtcd(ctx, func(c *clientv3.Client) error { return enableAuth(ctx, c) }); err != nil {
			return fmt.Errorf("enabling authentication: %w", err)
		}
		d.Username, d.Password = username, password
		d.setURL("etcd", d.Nodes, "", query)
		return nil
	})
}

func plainEtcd(members int) func(context.Context, *Deployment) error {
	return func(ctx context.Context, d *Deployment) error { return d.startEtcd(ctx, members, nil) }
}

// startEtcd keeps etcd's own election timeout, since the least TTL of a lease
// follows from it.
func (d *Deployment) startEtcd(ctx context.Context, members int, query url.Values) (err error) {
	if d.Nodes, err = d.newNodes(members); err != nil {
		return err
	}
	d.setURL("etcd", d.Nodes, "", query)
	var cluster []string
	for i, n := range d.Nodes {
		peerAddr, err := d.reserve()
		if err != nil {
			return err
		}
		advertised := "http://" + peerAddr
		if members > 1 {
			if n.peerProxy, err = listen(peerAddr, etcdSender); err != nil {
				return err
			}
			d.cleanups = append(d.cleanups, n.peerProxy.close)
			advertised = n.peerURL()
		}
		clientURL := "http://" + n.Addr
		if d.TLS != nil {
			clientURL = "https://" + n.Addr
			n.args = []string{
				"--client-cert-auth",
				"--trusted-ca-file=" + d.file("ca.crt"),
				"--cert-file=" + d.file("server.crt"),
				"--key-file=" + d.file("server.key"),
				"--bcrypt-cost=4",
			}
		}
		name := fmt.Sprint("member", i)
		cluster = append(cluster, name+"="+advertised)
		n.args = append(n.args,
			"--name="+name,
			"--data-dir="+etcdData,
			"--listen-client-urls="+clientURL,
			"--advertise-client-urls="+clientURL,
			"--listen-peer-urls=http://"+peerAddr,
			"--initial-advertise-peer-urls="+advertised,
			"--pre-vote", // A healed member rejoins without an election.
			"--enable-grpc-gateway=false",
			"--unsafe-no-fsync", // The data need only outlive the process.
			"--logger=zap",
			"--log-level=warn",
		)
		n.probe = func(ctx context.Context) error {
			return n.withEtcd(ctx, func(c *clientv3.Client) error {
				_, err := c.Get(clientv3.WithRequireLeader(ctx), "ready")
				return err
			})
		}
	}
	for _, n := range d.Nodes {
		n.args = append(n.args, "--initial-cluster="+strings.Join(cluster, ","))
	}
	return d.start(ctx)
}

func enableAuth(ctx context.Context, c *clientv3.Client) error {
	for user, secret := range map[string]string{"root": rand.Text(), username: password} {
		if _, err := c.UserAdd(ctx, user, secret); err != nil {
			return err
		}
		if _, err := c.RoleAdd(ctx, user); err != nil {
			return err
		}
		if _, err := c.UserGrantRole(ctx, user, user); err != nil {
			return err
		}
	}
	// From the zero byte to the zero byte is etcd's spelling of every key.
	if _, err := c.RoleGrantPermission(ctx, username, "\x00", "\x00", clientv3.PermissionType(clientv3.PermReadWrite)); err != nil {
		return err
	}
	_, err := c.AuthEnable(ctx)
	return err
}

// withEtcd calls use with a client of n alone.
func (n *Node) withEtcd(ctx context.Context, use func(*clientv3.Client) error) error {
	// gRPC would back off for a second after a refused connection.
	if err := n.listening(ctx); err != nil {
		return err
	}
	d := n.deployment
	client, err := clientv3.New(clientv3.Config{
		Context:   ctx,
		Endpoints: []string{n.Addr},
		TLS:       d.TLS,
		Username:  d.Username,
		Password:  d.Password,
		Logger:    zap.NewNop(),
	})
	if err != nil {
		return err
	}
	defer client.Close()
	return use(client)
}

// Leader waits until the etcd members that are not killed, frozen or isolated
// agree that one of them leads, and returns it.
func (d *Deployment) Leader(t testing.TB) *Node {
	t.Helper()
	return find(t, d, "the etcd leader", "etcd", d.etcdLeader)
}

func (d *Deployment) etcdLeader(ctx context.Context) (*Node, error) {
	members := map[uint64]*Node{}
	var votes []uint64
	for _, n := range healthy(d.Nodes) {
		if err := n.withEtcd(ctx, func(c *clientv3.Client) error {
			status, err := c.Status(ctx, n.Addr)
			if err == nil {
				members[status.Header.MemberId] = n
				votes = append(votes, status.Leader)
			}
			return err
		}); err != nil {
			return nil, err
		}
	}
	if votes = slices.Compact(votes); len(votes) != 1 || members[votes[0]] == nil {
		return nil, errors.New("the members do not agree on a leader among them")
	}
	return members[votes[0]], nil
}

// Snapshot copies the files of an etcd member at one instant, as a snapshot of its
// disk does. Restore, which works once, restarts the member from that copy.
func (n *Node) Snapshot(t testing.TB) (restore func()) {
	t.Helper()
	d, data := n.deployment, filepath.Join(n.dir, etcdData)
	var saved string
	d.control(t, "taking a snapshot of "+n.Addr, func(ctx context.Context) (err error) {
		if saved, err = os.MkdirTemp(n.dir, "snapshot"); err != nil {
			return err
		}
		if err := n.setFrozen(ctx, true); err != nil {
			return err
		}
		return errors.Join(os.CopyFS(saved, os.DirFS(data)), n.setFrozen(ctx, false))
	})
	return func() {
		t.Helper()
		n.Kill(t)
		check(t, "restoring "+n.Addr, errors.Join(os.RemoveAll(data), os.Rename(saved, data)))
		n.Restart(t)
	}
}

// Isolate cuts a member of an [EtcdCluster] off from its peers, both ways.
// Clients still reach it.
func (n *Node) Isolate(t testing.TB) {
	t.Helper()
	n.deployment.control(t, "isolating "+n.Addr, func(context.Context) error { return n.setIsolated(true) })
}

// Heal undoes [Node.Isolate]. [Deployment.Settle] waits for the member to catch up.
func (n *Node) Heal(t testing.TB) {
	t.Helper()
	n.deployment.control(t, "healing "+n.Addr, func(context.Context) error { return n.setIsolated(false) })
}

func (n *Node) setIsolated(isolated bool) error {
	if n.peerProxy == nil {
		return errors.New("the node is not a member of an etcd cluster")
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.isolated = isolated
	if isolated {
		n.peerProxy.Cut()
	} else {
		n.peerProxy.Restore()
	}
	for _, peer := range n.deployment.Nodes {
		peer.peerProxy.ban(n.peerURL(), isolated)
	}
	return nil
}

func (n *Node) inQuorum() bool {
	return n.healthy() && len(healthy(n.deployment.Nodes)) > len(n.deployment.Nodes)/2
}

func (n *Node) peerURL() string { return "http://" + n.peerProxy.Addr }

// etcdSender returns the peer URL by which a Raft request names its sender. All
// members dial from one address, so nothing else tells their connections apart.
func etcdSender(request []byte) string {
	_, rest, _ := strings.Cut(string(request), "\r\nX-Peerurls: ")
	sender, _, _ := strings.Cut(rest, "\r\n")
	return sender
}
