package testservers

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"testing"
)

// MasterName is the name under which the sentinels know the master.
const MasterName = "mymaster"

const (
	sentinelUsername = "watcher"
	sentinelPassword = "s@ntinel&pass=#"
)

// RedisSentinel starts a master, a replica and three sentinels, which fail over
// after three seconds of silence. TESTSERVERS_REDIS_SENTINEL_URL names your own
// instead.
func RedisSentinel(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_REDIS_SENTINEL_URL", redisServer, startSentinel)
}

// RedisSentinelAuth is [RedisSentinel] with one ACL user for the data nodes and
// another for the sentinels. TESTSERVERS_REDIS_SENTINEL_AUTH_URL names your own
// instead.
func RedisSentinelAuth(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_REDIS_SENTINEL_AUTH_URL", redisServer, func(ctx context.Context, d *Deployment) error {
		d.Username, d.Password = username, password
		return startSentinel(ctx, d)
	})
}

func startSentinel(ctx context.Context, d *Deployment) error {
	nodes, err := d.newNodes(5)
	if err != nil {
		return err
	}
	d.Nodes, d.Sentinels = nodes[:2:2], nodes[2:]
	master, replica := d.Nodes[0], d.Nodes[1]

	var query url.Values
	var auth []string
	if d.Password != "" {
		query = url.Values{"sentinel_username": {sentinelUsername}, "sentinel_password": {sentinelPassword}}
		auth = append(aclUser(d.Username, d.Password), "masteruser "+d.Username, "masterauth "+d.Password)
	}
	d.setURL("redis+sentinel", d.Sentinels, "/"+MasterName, query)

	err = errors.Join(
		master.configureRedis(auth...),
		replica.configureRedis(append(auth, "replicaof 127.0.0.1 "+port(master.Addr))...),
	)
	for _, n := range d.Sentinels {
		err = errors.Join(err, n.configureSentinel(master, replica))
	}
	if err != nil {
		return err
	}
	if err := d.start(ctx); err != nil {
		return err
	}
	return poll(ctx, d.sentinelSettled)
}

func (n *Node) configureSentinel(master, replica *Node) error {
	d := n.deployment
	id := func(n *Node) string { return fmt.Sprintf("%040s", port(n.Addr)) }
	settings := []string{
		"sentinel myid " + id(n),
		"sentinel monitor " + MasterName + " 127.0.0.1 " + port(master.Addr) + " 2",
		"sentinel down-after-milliseconds " + MasterName + " 3000",
		// A split vote is retried after twice this.
		"sentinel failover-timeout " + MasterName + " 4000",
		// Naming the others saves the seconds that discovery takes.
		"sentinel known-replica " + MasterName + " 127.0.0.1 " + port(replica.Addr),
	}
	for _, other := range d.Sentinels {
		if other != n {
			settings = append(settings, "sentinel known-sentinel "+MasterName+" 127.0.0.1 "+port(other.Addr)+" "+id(other))
		}
	}
	if d.Password != "" {
		settings = append(settings, aclUser(sentinelUsername, sentinelPassword)...)
		settings = append(settings,
			"sentinel sentinel-user "+sentinelUsername,
			"sentinel sentinel-pass "+sentinelPassword,
			"sentinel auth-user "+MasterName+" "+d.Username,
			"sentinel auth-pass "+MasterName+" "+d.Password,
		)
	}
	err := n.writeRedisConfig(settings)
	n.args = append(n.args, "--sentinel")
	// These timers have no setting in the file. By default a sentinel that was
	// kept off the CPU for two seconds does nothing for thirty, and a restarted
	// master is left a master for up to twenty.
	n.probe = func(ctx context.Context) error {
		return n.redisExpect(ctx, []string{"OK"}, "SENTINEL", "DEBUG", "tilt-period", 1000, "info-period", 1000, "publish-period", 1000)
	}
	return err
}

// Master waits until the sentinels agree on a master that is neither killed nor
// frozen, and returns it. After a master is lost, it waits out the failover.
func (d *Deployment) Master(t testing.TB) *Node {
	t.Helper()
	return find(t, d, "the Sentinel master", "redis+sentinel", d.sentinelMaster)
}

func (d *Deployment) sentinelMaster(ctx context.Context) (*Node, error) {
	err := errors.New("every data node is down")
	for _, n := range healthy(d.Nodes) {
		err = n.redisExpect(ctx, []string{"role:master"}, "INFO", "replication")
		for _, s := range healthy(d.Sentinels) {
			if err == nil {
				err = s.redisExpect(ctx, []string{" " + port(n.Addr) + "]"}, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", MasterName)
			}
		}
		if err == nil {
			return n, nil
		}
	}
	return nil, err
}

func (d *Deployment) sentinelSettled(ctx context.Context) error {
	if _, err := d.sentinelMaster(ctx); err != nil {
		return err
	}
	if len(healthy(d.Nodes)) == len(d.Nodes) {
		for _, s := range healthy(d.Sentinels) {
			if err := s.redisExpect(ctx, []string{"flags slave ", "master-link-status ok"}, "SENTINEL", "REPLICAS", MasterName); err != nil {
				return err
			}
		}
	}
	return d.replicating(ctx, 1)
}
