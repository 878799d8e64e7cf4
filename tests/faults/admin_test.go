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

// requirePassword gives etcd the users root and app, both with the password "first".
func requirePassword(t *testing.T, d *testservers.Deployment) {
	ctx, root := t.Context(), etcdAdmin(t, d, d.Nodes...)
	for _, name := range []string{"root", "app"} {
		testkit.Must(root.UserAdd(ctx, name, "first"))
		testkit.Must(root.RoleAdd(ctx, name))
		testkit.Must(root.UserGrantRole(ctx, name, name))
	}
	testkit.Must(root.RoleGrantPermission(ctx, "app", "slideauth/", "slideauth0", clientv3.PermissionType(clientv3.PermReadWrite)))
	testkit.Must(root.AuthEnable(ctx))
}
