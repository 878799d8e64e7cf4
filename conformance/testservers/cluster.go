package testservers

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

const (
	clusterShards = 3
	clusterSlots  = 16384
)

// RedisCluster starts three masters with a replica each, which fail over after
// three seconds of silence. TESTSERVERS_REDIS_CLUSTER_URL names your own instead.
func RedisCluster(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_REDIS_CLUSTER_URL", redisServer, func(ctx context.Context, d *Deployment) (err error) {
		if d.Nodes, err = d.newNodes(2 * clusterShards); err != nil {
			return err
		}
		d.setURL("redis+cluster", d.Nodes, "", nil)
		buses := make([]string, len(d.Nodes))
		for i := range buses {
			if buses[i], err = d.reserve(); err != nil {
				return err
			}
		}
		for i, n := range d.Nodes {
			if err := n.configureCluster(i, buses); err != nil {
				return err
			}
		}
		if err := d.start(ctx); err != nil {
			return err
		}
		return poll(ctx, d.clusterSettled)
	})
}

// configureCluster writes the state of a cluster that has already formed, which
// saves the seconds that meeting and gossip take. The first nodes are the masters.
func (n *Node) configureCluster(self int, buses []string) error {
	id := func(i int) string { return fmt.Sprintf("%040d", i+1) }
	var state strings.Builder
	for i, node := range n.deployment.Nodes {
		shard := i % clusterShards
		role, slots := "slave "+id(shard), ""
		if i == shard {
			role = "master -"
			slots = fmt.Sprintf(" %d-%d", shard*clusterSlots/clusterShards, (shard+1)*clusterSlots/clusterShards-1)
		}
		if i == self {
			role = "myself," + role
		}
		fmt.Fprintf(&state, "%s %s@%s %s 0 0 %d connected%s\n", id(i), node.Addr, port(buses[i]), role, shard+1, slots)
	}
	fmt.Fprintf(&state, "vars currentEpoch %d lastVoteEpoch 0\n", clusterShards)
	return errors.Join(
		os.WriteFile(filepath.Join(n.dir, "nodes.conf"), []byte(state.String()), 0o600),
		n.configureRedis(
			"cluster-enabled yes",
			"cluster-port "+port(buses[self]),
			"cluster-node-timeout 3000",
			"cluster-replica-validity-factor 0",
			"cluster-allow-replica-migration no",
		),
	)
}

// Masters waits until the Cluster serves every slot from masters that are
// neither killed nor frozen, and returns them in the order of their slots. After
// a master is lost, it waits out the failover.
func (d *Deployment) Masters(t testing.TB) []*Node {
	t.Helper()
	return find(t, d, "the Cluster masters", "redis+cluster", d.clusterMasters)
}

// MasterOf returns the one of [Deployment.Masters] that holds key.
func (d *Deployment) MasterOf(t testing.TB, key string) *Node {
	t.Helper()
	masters := d.Masters(t)
	var slot int64
	d.control(t, "finding a key's slot", func(ctx context.Context) error {
		return masters[0].withRedis(ctx, func(c *redis.Client) (err error) {
			slot, err = c.ClusterKeySlot(ctx, key).Result()
			return err
		})
	})
	shard := 0
	for int(slot) >= (shard+1)*clusterSlots/clusterShards {
		shard++
	}
	return masters[shard]
}

// clusterMasters returns the masters if every healthy node names the same ones.
func (d *Deployment) clusterMasters(ctx context.Context) ([]*Node, error) {
	var agreed []*Node
	nodes := healthy(d.Nodes)
	for _, n := range nodes {
		if err := n.redisExpect(ctx, []string{"cluster_state:ok"}, "CLUSTER", "INFO"); err != nil {
			return nil, err
		}
		var ranges []redis.ClusterSlot
		if err := n.withRedis(ctx, func(c *redis.Client) (err error) {
			ranges, err = c.ClusterSlots(ctx).Result() //nolint:staticcheck // It is what clients route by.
			return err
		}); err != nil {
			return nil, err
		}
		slices.SortFunc(ranges, func(a, b redis.ClusterSlot) int { return a.Start - b.Start })
		var masters []*Node
		for _, r := range ranges {
			i := slices.IndexFunc(nodes, func(n *Node) bool { return n.Addr == r.Nodes[0].Addr })
			if i < 0 {
				return nil, fmt.Errorf("%s still names %s as a master", n.Addr, r.Nodes[0].Addr)
			}
			masters = append(masters, nodes[i])
		}
		if agreed != nil && !slices.Equal(agreed, masters) {
			return nil, errors.New("the nodes disagree about the masters")
		}
		agreed = masters
	}
	if len(agreed) != clusterShards {
		return nil, fmt.Errorf("%d masters of %d", len(agreed), clusterShards)
	}
	return agreed, nil
}

func (d *Deployment) clusterSettled(ctx context.Context) error {
	if err := d.replicating(ctx, clusterShards); err != nil {
		return err
	}
	_, err := d.clusterMasters(ctx)
	return err
}
