package faults

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
)

// A loss is a way to lose a server, and to get it back.
type loss struct {
	lose, repair func(*testservers.Node, testing.TB)
}

var (
	killed = loss{(*testservers.Node).Kill, (*testservers.Node).Restart}
	frozen = loss{(*testservers.Node).Freeze, (*testservers.Node).Thaw}
)

type topology = func(testing.TB) *testservers.Deployment

func redlock(n int) topology {
	return func(t testing.TB) *testservers.Deployment { return testservers.Redlock(t, n) }
}

func on(start topology, scenario func(*testing.T, *testservers.Deployment)) func(*testing.T) {
	return func(t *testing.T) {
		d := start(t)
		d.RequireFaults(t)
		scenario(t, d)
	}
}

// The scenarios spend most of their time waiting for a failover. They run in two
// groups, so that two cores keep up with the servers' own timeouts.
func TestFaults(t *testing.T) {
	testkit.Together(t, map[string]func(*testing.T){
		"Redis":                 on(testservers.Redis, outage(1)),
		"Sentinel/MasterKilled": on(testservers.RedisSentinel, sentinelMasterKilled),
		"Sentinel/HostFrozen":   on(testservers.RedisSentinel, sentinelHostFrozen),
		"Sentinel/SeedLost":     on(testservers.RedisSentinel, sentinelSeedLost),
		"Cluster/MasterLost":    on(testservers.RedisCluster, clusterMasterLost),
		"Etcd/MemberLost":       on(testservers.EtcdCluster, etcdMemberLost),
	})
	testkit.Together(t, map[string]func(*testing.T){
		"Etcd/MemberFrozen": on(testservers.EtcdCluster, etcdMemberFrozen),
		"Etcd":              on(testservers.Etcd, outage(1)),
		"Redlock3/Majority": on(redlock(3), outage(2)),
		"Redlock3/Minority": on(redlock(3), minorityLost),
		"Redlock5/Minority": on(redlock(5), minorityLost),
	})
}

// outage loses so many servers that the backend stops, then drops replies.
func outage(servers int) func(*testing.T, *testservers.Deployment) {
	return func(t *testing.T, d *testservers.Deployment) {
		t.Run("Killed", func(t *testing.T) { loseAndRepair(t, d, killed, d.Nodes[:servers]) })
		t.Run("Frozen", func(t *testing.T) { loseAndRepair(t, d, frozen, d.Nodes[:servers]) })
		t.Run("ReplyDropped", func(t *testing.T) { replyDropped(t, d) })
	}
}

func loseAndRepair(t *testing.T, d *testservers.Deployment, l loss, nodes []*testservers.Node) {
	s := newService(t, d.URLWithPrefix, backendTimeout)
	for _, n := range nodes {
		l.lose(n, t)
	}
	s.stopsWaiting()
	for _, n := range nodes {
		l.repair(n, t)
	}
	s.refreshes()
	everyKeyExpires(t, d, d.Nodes...)
}

// replyDropped aims at commands by the key prefixes that newService uses.
func replyDropped(t *testing.T, d *testservers.Deployment) {
	route := d.Proxied(t)
	s := newService(t, route.URLWithPrefix, backendTimeout)
	matches := []string{":lock:"}
	if len(d.Nodes) == 1 {
		matches = append(matches, ":store:")
	}
	for _, match := range slices.Repeat(matches, 5) {
		var drops []<-chan struct{}
		for _, p := range route.Proxies {
			drops = append(drops, p.DropReply(match))
		}
		for _, dropped := range drops {
			s.await("a reply to be dropped", func() bool {
				s.burst(s.instances...)
				select {
				case <-dropped:
					return true
				default:
					return false
				}
			})
		}
	}
	s.refreshes()
	everyKeyExpires(t, d, d.Nodes...)
}

func minorityLost(t *testing.T, d *testservers.Deployment) {
	s := newService(t, d.URLWithPrefix, testkit.Patience)
	minority := d.Nodes[:len(d.Nodes)/2]
	for _, l := range []loss{killed, frozen} {
		for _, n := range minority {
			l.lose(n, t)
		}
		s.neverStops()
		for _, n := range minority {
			l.repair(n, t)
		}
		s.neverStops()
	}
	everyKeyExpires(t, d, d.Nodes...)
}

func sentinelMasterKilled(t *testing.T, d *testservers.Deployment) {
	s := newService(t, d.URLWithPrefix, backendTimeout)
	old := d.Master(t)
	old.Kill(t)
	s.stopsWaiting()
	s.refreshes()

	// It comes back as a master, until the sentinels see it.
	old.Restart(t)
	d.Settle(t)
	s.refreshes()
	everyKeyExpires(t, d, d.Nodes...)
}

// sentinelHostFrozen loses the master and a sentinel, as when they share a host.
func sentinelHostFrozen(t *testing.T, d *testservers.Deployment) {
	s := newService(t, d.URLWithPrefix, backendTimeout)
	master := d.Master(t)
	slices.MaxFunc(d.Sentinels, func(a, b *testservers.Node) int { return followers(t, a) - followers(t, b) }).Freeze(t)
	master.Freeze(t)
	promoted := d.Master(t)
	s.refreshesWithin(failover)
	everyKeyExpires(t, d, promoted)
	newInstanceWins(t, d.URL())
}

// sentinelSeedLost loses the master, and the only sentinel that the URL names.
func sentinelSeedLost(t *testing.T, d *testservers.Deployment) {
	c := newClient(t, "redis+sentinel://"+d.Sentinels[0].Addr+"/"+testservers.MasterName)
	testkit.Eventually(t, func() error {
		if n := followers(t, d.Sentinels[1]); n != 2 {
			return fmt.Errorf("%d of two clients have found another sentinel", n)
		}
		return nil
	})
	master := d.Master(t)
	d.Sentinels[0].Kill(t)
	master.Kill(t)
	c.recovers(t)
}

// followers counts the clients that rely on a sentinel.
func followers(t *testing.T, sentinel *testservers.Node) int {
	return strings.Count(redisDo(t, sentinel, "CLIENT", "LIST").(string), " flags=P ")
}

func clusterMasterLost(t *testing.T, d *testservers.Deployment) {
	s := newService(t, d.URLWithPrefix, backendTimeout)
	for i, l := range []loss{killed, frozen} {
		before := s.failures.Load()
		l.lose(d.Masters(t)[i], t)
		testkit.Open(t, locker.Open, d.URL()) // an instance can start before the failover
		s.await("a call to fail", func() bool { return s.failures.Load() > before })
		masters := d.Masters(t)
		s.refreshes()
		everyKeyExpires(t, d, masters...)
	}
	newInstanceWins(t, d.URL())
}

func etcdMemberLost(t *testing.T, d *testservers.Deployment) {
	s := newService(t, d.URLWithPrefix, backendTimeout)
	isolated := loss{(*testservers.Node).Isolate, (*testservers.Node).Heal}
	for _, l := range []loss{killed, isolated} {
		leader := d.Leader(t)
		l.lose(leader, t)
		s.refreshes()
		newInstanceWins(t, d.URL()) // a new instance
		l.repair(leader, t)
		d.Settle(t)
	}
	s.refreshes()
	everyKeyExpires(t, d, d.Leader(t))
}

// etcdMemberFrozen freezes a follower, and then the leader.
func etcdMemberFrozen(t *testing.T, d *testservers.Deployment) {
	s := newService(t, d.URLWithPrefix, backendTimeout)
	for _, offset := range []int{1, 0} {
		member := d.Nodes[(slices.Index(d.Nodes, d.Leader(t))+offset)%len(d.Nodes)]
		member.Freeze(t)
		s.refreshesWithin(failover)
		newInstanceWins(t, d.URL())
		member.Thaw(t)
		d.Settle(t)
		s.refreshes()
	}
}

// longTTL outlasts a test.
const longTTL = 5 * time.Minute

func newInstanceWins(t *testing.T, url string) {
	t.Helper()
	_, err := testkit.Open(t, locker.Open, url).TryLock(testkit.Context(t), testkit.Prefix(), longTTL)
	testkit.Check(t, err)
}
