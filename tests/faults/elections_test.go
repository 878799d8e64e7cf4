package faults

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

func TestElections(t *testing.T) {
	testkit.Together(t, map[string]func(*testing.T){
		"LeaderMoves": on(testservers.EtcdCluster, func(t *testing.T, d *testservers.Deployment) {
			elections(t, d, func() {
				leader := etcdAdmin(t, d, d.Leader(t))
				status := testkit.Must(leader.Status(testkit.Context(t), leader.Endpoints()[0]))
				for _, m := range testkit.Must(leader.MemberList(testkit.Context(t))).Members {
					if m.ID != status.Leader {
						_, _ = leader.MoveLeader(testkit.Context(t), m.ID) // if it fails, the next round tries again
						break
					}
				}
			})
		}),
		"Restarts":        on(testservers.EtcdCurrent, restarts),
		"RestartsWithTLS": on(testservers.EtcdTLS, restarts),
	})
}

func restarts(t *testing.T, d *testservers.Deployment) {
	elections(t, d, func() { d.Nodes[0].Restart(t) })
}

// elections come so often that no lease ends. What has lapsed must go, though
// its writer has, and nothing else.
func elections(t *testing.T, d *testservers.Deployment, elect func()) {
	const ttl = 5 * time.Second
	ctx, past, future := t.Context(), time.UnixMilli(1), time.Now().Add(time.Hour)
	writer, taker := testkit.Open(t, session.Open, d.URL()), testkit.Open(t, locker.Open, d.URL())
	write := func(id string, tokensExpire time.Time, ttl time.Duration) {
		testkit.Must(writer.Raise(ctx, session.Record{Subject: "alice", ID: id, ExpiresAt: tokensExpire}, ttl))
		testkit.Must(writer.Revoke(ctx, session.Revocation{Subject: "alice", SessionID: id, Until: tokensExpire}, ttl))
	}
	start := time.Now()
	write("lapsed", start.Add(ttl), ttl)
	write("kept for its TTL", past, time.Hour)
	write("kept for its tokens", future, ttl)
	testkit.Must(taker.TryLock(ctx, "lapsed", ttl))
	testkit.Must(taker.TryLock(ctx, "kept", time.Hour))
	testkit.Check(t, errors.Join(writer.Close(), taker.Close()))
	admin := etcdAdmin(t, d, d.Nodes...)
	// On a stalled machine a short lease can end by itself, and then takes its witness along.
	for _, kv := range testkit.Must(admin.Get(ctx, "slideauth/v1/", clientv3.WithPrefix())).Kvs {
		if strings.HasSuffix(string(kv.Key), "kept for its tokens") {
			_, _ = admin.Put(ctx, "slideauth/witness"+testkit.Prefix(), "", clientv3.WithLease(clientv3.LeaseID(kv.Lease)))
		}
	}
	earlier := testkit.Must(admin.Grant(ctx, 5)).ID
	testkit.Must(admin.Put(ctx, "slideauth/v1/revoked/K9gGyX8OAK8aH8Myj6djqQ/lapsed from an earlier release",
		`{"v":1,"sub":"alice","sid":"lapsed from an earlier release","until":1}`, clientv3.WithLease(earlier)))
	testkit.Must(admin.Put(ctx, "slideauth/lock/kept for its owner", "1", clientv3.WithLease(testkit.Must(admin.Grant(ctx, 3600)).ID)))

	store, lock := testkit.Open(t, session.Open, d.URL()), testkit.Open(t, locker.Open, d.URL())
	use := func() {
		testkit.Eventually(t, func() error {
			if _, err := lock.TryLock(testkit.Context(t), "kept", time.Hour); !errors.Is(err, locker.ErrHeld) {
				return fmt.Errorf("asking for a held lock gives %w", err)
			}
			_, err := store.Raise(testkit.Context(t), session.Record{Subject: "alice", ID: "kept for its TTL"}, time.Minute)
			return err
		})
	}
	use()
	testkit.Eventually(t, func() error {
		elect()
		use()
		time.Sleep(time.Second)
		keys := etcdKeyNames(t, d)
		lapsed := strings.Count(keys, "/lapsed")
		if lapsed < 4 && time.Since(start) < ttl {
			t.Fatalf("before their TTL was over, the keys were %s", keys)
		}
		if !strings.Contains(keys, "kept for its TTL") || !strings.Contains(keys, "lock/kept ") {
			t.Fatalf("an election left only %s", keys)
		}
		if lapsed > 0 {
			return fmt.Errorf("the keys are %s", keys)
		}
		return nil
	})
	t.Logf("a TTL of %v was swept after %v", ttl, time.Since(start).Round(time.Second))
	if keys := etcdKeyNames(t, d); strings.Count(keys, "/kept") < 4+strings.Count(keys, "/witness") {
		t.Errorf("the sweeps left %s, want all that are to be kept", keys)
	}
}

func etcdKeyNames(t *testing.T, d *testservers.Deployment) (names string) {
	for _, kv := range testkit.Must(etcdAdmin(t, d, d.Nodes...).Get(testkit.Context(t), "slideauth/", clientv3.WithPrefix())).Kvs {
		names += string(kv.Key) + " "
	}
	return names
}
