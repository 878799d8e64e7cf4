package etcd_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/etcd"
	"github.com/slideauth/slideauth/locker/internal/locktest"
)

const long = locktest.Long

func TestConformance(t *testing.T) {
	t.Parallel()
	run := func(t *testing.T, h conformance.LockerHarness) {
		// Rounding adds up to a second, and the sweep for expired leases half of one.
		h.MinTTL, h.Slack = 2*time.Second, 2*time.Second
		conformance.Locker(t, h)
	}
	byURL := func(start func(testing.TB) *testservers.Deployment) func(*testing.T) {
		return func(t *testing.T) { run(t, locktest.ByURL(t, start(t))) }
	}
	testkit.Together(t, map[string]func(*testing.T){
		"Installed":    byURL(testservers.Etcd),
		"ThreeMembers": byURL(testservers.EtcdCluster),
		"TLS":          byURL(testservers.EtcdTLS),
		"Current":      byURL(testservers.EtcdCurrent),
		"Client": func(t *testing.T) {
			run(t, locktest.ByClient(t, testservers.Etcd(t), func(addrs []string) (locker.Handle, error) {
				client, err := clientv3.New(clientv3.Config{Endpoints: addrs, Logger: zap.NewNop()})
				if err != nil {
					return nil, err
				}
				l, err := etcd.New(etcd.Config{Client: client})
				return locktest.Owning(l, client), err
			}))
		},
	})
}

// A fixture is a Locker over a client whose calls a test can step into.
type fixture struct {
	*etcd.Locker
	client *clientv3.Client
	grants grants
}

// grants calls after, if it is set, each time that a lease has been granted.
type grants struct {
	clientv3.Lease
	after func()
}

func (g *grants) Grant(ctx context.Context, ttl int64) (*clientv3.LeaseGrantResponse, error) {
	lease, err := g.Lease.Grant(ctx, ttl)
	if g.after != nil {
		g.after()
	}
	return lease, err
}

func newFixture(t *testing.T, addr string) *fixture {
	client, err := clientv3.New(clientv3.Config{Endpoints: []string{addr}, Logger: zap.NewNop()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	f := &fixture{client: client, grants: grants{Lease: client.Lease}}
	client.Lease = &f.grants
	if f.Locker, err = etcd.New(etcd.Config{Client: client}); err != nil {
		t.Fatal(err)
	}
	return f
}

func (f *fixture) hasLeases(t *testing.T, want int) error {
	list, err := f.client.Leases(testkit.Context(t))
	if err == nil && len(list.Leases) != want {
		return fmt.Errorf("%d leases, want %d", len(list.Leases), want)
	}
	return err
}

// TestLeases has steps that each leave no lease, until the last.
func TestLeases(t *testing.T) {
	t.Parallel()
	d := testservers.Etcd(t)
	proxy := d.Proxied(t).Proxies[0]
	step := func(name string, test func(*testing.T, *fixture)) {
		t.Run(name, func(t *testing.T) { test(t, newFixture(t, proxy.Addr)) })
	}

	step("LosersOfARace", func(t *testing.T, f *fixture) {
		const callers = 8
		var granted, wg sync.WaitGroup
		granted.Add(callers)
		f.grants.after = func() { granted.Done(); granted.Wait() }
		locks := make(chan locker.Lock, callers)
		for range callers {
			wg.Go(func() {
				if lock, err := f.TryLock(testkit.Context(t), "k", long); err == nil {
					locks <- lock
				} else if !errors.Is(err, locker.ErrHeld) {
					t.Error(err)
				}
			})
		}
		wg.Wait()
		if err := f.hasLeases(t, 1); err != nil || len(locks) != 1 {
			t.Fatalf("%d winners; %v", len(locks), err)
		}
		locktest.Unlock(t, <-locks)
		if err := f.hasLeases(t, 0); err != nil {
			t.Errorf("after Unlock: %v", err)
		}
	})

	step("LateLosersOnlyRead", func(t *testing.T, f *fixture) {
		lock := locktest.Win(t, f, "k", long)
		f.grants.after = func() { t.Error("a lease was granted for a key that is held") }
		locktest.Lose(t, f, "k", long)
		locktest.Unlock(t, lock)
	})

	step("CallerLeaves", func(t *testing.T, f *fixture) {
		ctx, cancel := context.WithCancel(t.Context())
		f.grants.after = cancel
		if _, err := f.TryLock(ctx, "k", long); !errors.Is(err, context.Canceled) {
			t.Errorf("TryLock = %v, want it cancelled", err)
		}
		testkit.Eventually(t, func() error { return f.hasLeases(t, 0) })
	})

	step("ResentTransaction", func(t *testing.T, f *fixture) {
		f.client.KV = &losesFirstReply{KV: f.client.KV}
		lock := locktest.Win(t, f, "k", long)
		locktest.Lose(t, f, "k", long)
		locktest.Unlock(t, lock)
	})

	step("Rounding", func(t *testing.T, f *fixture) {
		for ttl, want := range map[time.Duration]int64{1: 2, 2 * time.Second: 2, 2*time.Second + 1: 3, 9500 * time.Millisecond: 10} {
			testkit.Eventually(t, func() error { // the lease may run out first on a slow machine
				ctx, key := testkit.Context(t), testkit.Prefix()
				if _, err := f.TryLock(ctx, key, ttl); err != nil {
					return err
				}
				got, err := f.client.Get(ctx, "slideauth/lock/"+key)
				if err != nil || len(got.Kvs) == 0 {
					return errors.Join(err, errors.New("no key under the default prefix"))
				}
				lease, err := f.client.TimeToLive(ctx, clientv3.LeaseID(got.Kvs[0].Lease))
				if err == nil && lease.GrantedTTL != want {
					return fmt.Errorf("a TTL of %v became %d s, want %d", ttl, lease.GrantedTTL, want)
				}
				return err
			})
		}
	})
}

// losesFirstReply commits every transaction, and reports the first as cut off.
type losesFirstReply struct {
	clientv3.KV
	lost atomic.Bool
}

func (kv *losesFirstReply) Txn(ctx context.Context) clientv3.Txn {
	return &txn{kv.KV.Txn(ctx), &kv.lost}
}

type txn struct {
	inner clientv3.Txn
	lost  *atomic.Bool
}

func (x *txn) If(cs ...clientv3.Cmp) clientv3.Txn   { x.inner.If(cs...); return x }
func (x *txn) Then(ops ...clientv3.Op) clientv3.Txn { x.inner.Then(ops...); return x }
func (x *txn) Else(ops ...clientv3.Op) clientv3.Txn { x.inner.Else(ops...); return x }

func (x *txn) Commit() (*clientv3.TxnResponse, error) {
	response, err := x.inner.Commit()
	if !x.lost.Swap(true) {
		return nil, status.Error(codes.Unavailable, "connection reset")
	}
	return response, err
}

func TestAccess(t *testing.T) {
	t.Parallel()
	d := testservers.EtcdTLS(t)
	locktest.Access(t, d, "etcd", "authentication failed")

	// A restart forgets the tokens that etcd gave out at login.
	l := locktest.Open(t, d.URL())
	d.Nodes[0].Restart(t)
	locktest.Win(t, l, "after a restart", long)
}

func TestBadSettings(t *testing.T) {
	if _, err := etcd.New(etcd.Config{}); err == nil {
		t.Error("New took no client")
	}
	ended, cancel := context.WithCancel(t.Context()) // so that none is dialled
	cancel()
	for url, want := range map[string]string{
		"etcd://":                           "names no host",
		"etcd://:hunter2@127.0.0.1:1":       "both a user name and a password",
		"etcd://hunter2@127.0.0.1:1":        "both a user name and a password",
		"etcd://me:hunter2@127.0.0.1:1/app": "set ?prefix=",
	} {
		locktest.Refused(ended, t, url, want, "hunter2")
	}
}
