package faults

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
)

func TestEtcdAuthToken(t *testing.T) {
	testkit.Together(t, map[string]func(*testing.T){
		"Expires/Installed":  on(testservers.Etcd, authTokenExpires),
		"Expires/Current":    on(testservers.EtcdCurrent, authTokenExpires),
		"Quiet/Current":      on(testservers.EtcdCurrent, quietClientKeepsItsToken),
		"Quiet/ThreeMembers": on(testservers.EtcdCluster, quietClientKeepsItsToken),
	})
}

// shortenAuthTokens also turns passwords on. Its result waits until every token
// that nobody uses meanwhile has expired, and checks that on one of its own.
func shortenAuthTokens(t *testing.T, d *testservers.Deployment, ttl time.Duration) (outlast func()) {
	for _, n := range d.Nodes {
		n.RestartWith(t, fmt.Sprint("--auth-token-ttl=", ttl.Seconds()))
	}
	d.Settle(t)
	requirePassword(t, d)
	admin := etcdAdmin(t, d, d.Nodes[0])
	return func() {
		testkit.Eventually(t, func() error {
			unused := testkit.Must(admin.Authenticate(testkit.Context(t), "app", "first")).Token
			time.Sleep(ttl + 1500*time.Millisecond) // etcd looks for expired tokens once a second
			witness := testkit.Must(clientv3.New(clientv3.Config{Endpoints: admin.Endpoints(), Token: unused, Logger: zap.NewNop()}))
			defer witness.Close()
			if _, err := witness.Get(testkit.Context(t), "slideauth/"); !strings.Contains(fmt.Sprint(err), "invalid auth token") {
				return fmt.Errorf("past its TTL, an auth token gives %s", fmt.Sprint(err))
			}
			return nil
		})
	}
}

func authTokenExpires(t *testing.T, d *testservers.Deployment) {
	outlast, proxy := shortenAuthTokens(t, d, 2*time.Second), testservers.NewProxy(t, d.Nodes[0].Addr)
	c := newClient(t, "etcd://app:first@"+proxy.Addr)
	proxy.Cut()
	outlast()
	before, began := proxy.Writes(), time.Now()
	proxy.Restore()
	c.recovers(t)
	if writes, took := proxy.Writes()-before, time.Since(began); writes > 150+10*int(took.Seconds()) {
		t.Errorf("recovering made %d writes to etcd in %v", writes, took)
	}
}

// A login can take longer than backend_timeout, so a request after a quiet time must
// need none. With the wrong password in the file, none could succeed.
func quietClientKeepsItsToken(t *testing.T, d *testservers.Deployment) {
	outlast, file := shortenAuthTokens(t, d, 10*time.Second), filepath.Join(t.TempDir(), "password")
	writeFile(t, file, "first")
	c := newClient(t, strings.Replace(d.URL(), "://", "://app@", 1)+"?password_file="+url.QueryEscape(file))
	writeFile(t, file, "wrong")
	outlast()
	for range d.Nodes { // each member has a TTL of its own for the token
		_, lockErr := c.lock.TryLock(testkit.Context(t), testkit.Prefix(), longTTL)
		_, storeErr := c.store.Raise(testkit.Context(t), session.Record{Subject: "alice", ID: testkit.Prefix()}, longTTL)
		testkit.Check(t, errors.Join(lockErr, storeErr))
	}
}
