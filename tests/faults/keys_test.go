package faults

import (
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
)

// everyKeyExpires looks at all that the given nodes of d hold.
func everyKeyExpires(t *testing.T, d *testservers.Deployment, nodes ...*testservers.Node) {
	t.Helper()
	list := redisKeys
	if strings.HasPrefix(d.URL(), "etcd:") {
		list = etcdKeys
	}
	total := 0
	for _, n := range nodes {
		for key, expires := range list(t, n.Addr) {
			if total++; !expires {
				t.Errorf("%s on %s has no TTL", key, n.Addr)
			}
		}
	}
	if total == 0 {
		t.Error("the servers have no keys to check")
	}
}

func redisKeys(t *testing.T, addr string) map[string]bool {
	ctx, client := testkit.Context(t), redis.NewClient(&redis.Options{Addr: addr})
	defer client.Close()
	ttls := map[string]*redis.DurationCmd{}
	keys, err := client.Keys(ctx, "*").Result()
	if err == nil {
		_, err = client.Pipelined(ctx, func(p redis.Pipeliner) error {
			for _, key := range keys {
				ttls[key] = p.PTTL(ctx, key)
			}
			return nil
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	expires := map[string]bool{}
	for key, ttl := range ttls {
		expires[key] = ttl.Val() != -1
	}
	return expires
}

func etcdKeys(t *testing.T, addr string) map[string]bool {
	client := etcdAdmin(t, &testservers.Deployment{}, &testservers.Node{Addr: addr})
	all, err := client.Get(testkit.Context(t), "", clientv3.WithPrefix())
	if err != nil {
		t.Fatal(err)
	}
	expires := map[string]bool{}
	for _, kv := range all.Kvs {
		expires[string(kv.Key)] = kv.Lease != 0
	}
	return expires
}
