package sessions

import (
	"fmt"
	"testing"

	"github.com/redis/go-redis/v9"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	_ "github.com/slideauth/slideauth/locker/etcd"
	_ "github.com/slideauth/slideauth/locker/redis"
	_ "github.com/slideauth/slideauth/session/etcd"
	_ "github.com/slideauth/slideauth/session/redis"
)

// A backend is a server, and what its operator can do to the keys under a prefix.
type backend interface {
	servers() *testservers.Deployment
	// dropHistory discards what a feed could catch up from.
	dropHistory(t *testing.T, prefix string)
	// expireRevocations does now what their TTLs would.
	expireRevocations(t *testing.T, prefix string)
	dump(t *testing.T, prefix string) []item
}

type item struct {
	key, value string
	expires    bool
}

type redisBackend struct {
	deployment *testservers.Deployment
	client     *redis.Client
}

func startRedis(t *testing.T) redisBackend {
	d := testservers.Redis(t)
	d.RequireFaults(t)
	client := redis.NewClient(&redis.Options{Addr: d.Nodes[0].Addr, ReadTimeout: testkit.Patience})
	t.Cleanup(func() { _ = client.Close() })
	return redisBackend{d, client}
}

func (b redisBackend) servers() *testservers.Deployment { return b.deployment }

func (b redisBackend) keys(t *testing.T, pattern string) []string {
	keys, err := b.client.Keys(t.Context(), pattern).Result()
	if err != nil || len(keys) == 0 {
		t.Fatalf("no keys match %s: %v", pattern, err)
	}
	return keys
}

func (b redisBackend) dropHistory(t *testing.T, prefix string) {
	testkit.Check(t, b.client.XTrimMaxLen(t.Context(), b.keys(t, prefix+"*:log")[0], 1).Err())
}

func (b redisBackend) expireRevocations(t *testing.T, prefix string) {
	testkit.Check(t, b.client.Del(t.Context(), append(b.keys(t, prefix+"*:revoked:*"), b.keys(t, prefix+"*{feed}*")...)...).Err())
}

func (b redisBackend) dump(t *testing.T, prefix string) (items []item) {
	ctx := t.Context()
	for _, key := range b.keys(t, prefix+"*") {
		value, err := b.client.Do(ctx, map[string][]any{
			"string": {"GET", key}, "hash": {"HGETALL", key}, "zset": {"ZRANGE", key, 0, -1}, "stream": {"XRANGE", key, "-", "+"},
		}[b.client.Type(ctx, key).Val()]...).Result()
		testkit.Check(t, err)
		items = append(items, item{key, fmt.Sprint(value), b.client.PTTL(ctx, key).Val() > 0})
	}
	return items
}

type etcdBackend struct {
	deployment *testservers.Deployment
	client     *clientv3.Client
}

func startEtcd(t *testing.T) etcdBackend {
	d := testservers.Etcd(t)
	d.RequireFaults(t)
	client, err := clientv3.New(clientv3.Config{Endpoints: []string{d.Nodes[0].Addr}, Logger: zap.NewNop()})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = client.Close() })
	return etcdBackend{d, client}
}

func (b etcdBackend) servers() *testservers.Deployment { return b.deployment }

func (b etcdBackend) dropHistory(t *testing.T, prefix string) {
	put, err := b.client.Put(t.Context(), prefix+"unrelated", "")
	testkit.Check(t, err)
	_, err = b.client.Compact(t.Context(), put.Header.Revision, clientv3.WithCompactPhysical())
	testkit.Check(t, err)
}

func (b etcdBackend) expireRevocations(t *testing.T, prefix string) {
	deleted, err := b.client.Delete(t.Context(), prefix+"v1/revoked/", clientv3.WithPrefix())
	if err != nil || deleted.Deleted == 0 {
		t.Fatalf("no revocation was deleted: %v", err)
	}
}

func (b etcdBackend) dump(t *testing.T, prefix string) (items []item) {
	all, err := b.client.Get(t.Context(), prefix, clientv3.WithPrefix())
	testkit.Check(t, err)
	for _, kv := range all.Kvs {
		items = append(items, item{string(kv.Key), string(kv.Value), kv.Lease != 0})
	}
	return items
}
