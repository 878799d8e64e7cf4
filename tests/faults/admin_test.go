package faults

import (
	"testing"

	"github.com/redis/go-redis/v9"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
)

// etcdAdmin returns a client of those members, as the deployment's user.
func etcdAdmin(t *testing.T, d *testservers.Deployment, members ...*testservers.Node) *clientv3.Client {
	t.Helper()
	cfg := clientv3.Config{Username: d.Username, Password: d.Password, TLS: d.TLS, Logger: zap.NewNop(), DialTimeout: testkit.Patience}
	for _, n := range members {
		cfg.Endpoints = append(cfg.Endpoints, n.Addr)
	}
	client, err := clientv3.New(cfg)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// redisDo runs a command on one server of a deployment that has no password.
func redisDo(t *testing.T, n *testservers.Node, command ...any) any {
	t.Helper()
	client := redis.NewClient(&redis.Options{Addr: n.Addr, ReadTimeout: testkit.Patience})
	defer client.Close()
	reply, err := client.Do(testkit.Context(t), command...).Result()
	testkit.Check(t, err)
	return reply
}
