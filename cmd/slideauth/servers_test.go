package main

import (
	"crypto/rand"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/etcdconn"
)

func newPrefix() string { return "test-" + rand.Text()[:8] + ":" }

func withUser(url, user, password string) string {
	return strings.Replace(url, "://", "://"+user+":"+password+"@", 1)
}

func redisClient(t *testing.T, d *testservers.Deployment, n *testservers.Node) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: n.Addr, Username: d.Username, Password: d.Password, TLSConfig: d.TLS, ReadTimeout: time.Minute})
	t.Cleanup(func() { client.Close() })
	return client
}

// admin runs commands on servers that the test started.
func admin(t *testing.T, d *testservers.Deployment, nodes []*testservers.Node, commands ...string) {
	t.Helper()
	d.RequireFaults(t)
	for _, n := range nodes {
		client := redisClient(t, d, n)
		for _, command := range commands {
			var args []any
			for word := range strings.FieldsSeq(command) {
				args = append(args, word)
			}
			must(t, client.Do(t.Context(), args...).Err())
		}
	}
}

func etcdClient(t *testing.T, d *testservers.Deployment) *clientv3.Client {
	client, _, err := etcdconn.Open(deadline(t), d.URL(), "/")
	must(t, err)
	t.Cleanup(func() { client.Close() })
	return client
}

// contents maps each key under prefix to a text that changes with any write to
// it. It fails the test for a key that does not expire within longest.
func contents(t *testing.T, d *testservers.Deployment, prefix string, longest ...time.Duration) map[string]string {
	t.Helper()
	ctx, found := deadline(t), map[string]string{}
	add := func(key, state string, ttl time.Duration) {
		if found[key] = state; ttl < 0 || len(longest) > 0 && ttl > longest[0] {
			t.Errorf("%s has a TTL of %v", key, ttl)
		}
	}
	if strings.HasPrefix(d.URL(), "etcd:") {
		client := etcdClient(t, d)
		all, err := client.Get(ctx, prefix, clientv3.WithPrefix())
		must(t, err)
		for _, kv := range all.Kvs {
			lease, err := client.TimeToLive(ctx, clientv3.LeaseID(kv.Lease))
			must(t, err)
			add(string(kv.Key), fmt.Sprint(kv.ModRevision), time.Duration(lease.TTL)*time.Second)
		}
		return found
	}
	for _, n := range d.Nodes {
		client := redisClient(t, d, n)
		keys, err := client.Keys(ctx, prefix+"*").Result()
		must(t, err)
		for _, key := range keys {
			const gone = -2 // a Redlock loser's release can still be on its way
			if ttl := client.PTTL(ctx, key).Val(); ttl != gone {
				add(key, fmt.Sprintf("%x", client.Dump(ctx, key).Val()), ttl)
			}
		}
	}
	return found
}

// leavesOnlyScratch checks that there are keys under prefix, and that they are
// all under prefix + name and soon expire.
func leavesOnlyScratch(t *testing.T, d *testservers.Deployment, prefix, name string) {
	t.Helper()
	keys := contents(t, d, prefix, 15*time.Minute)
	if len(keys) == 0 {
		t.Errorf("nothing was written under %s", prefix)
	}
	for key := range keys {
		if !strings.HasPrefix(key, prefix+name+"-") {
			t.Errorf("%s is outside the scratch prefix", key)
		}
	}
}
