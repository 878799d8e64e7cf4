package redis_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

func lossIsAReload(s space) {
	for name, lost := range map[string][]string{"everything": {live, stream, head}, "the set": {live}} {
		s.Run(name, func(t *testing.T) {
			storetest.CheckReload(t, s.store, func() {
				for _, key := range lost {
					s.do("DEL", key)
				}
			})
		})
	}
}

// firstEnd runs a Watch until it is Current or fails, and returns nil or that failure.
func firstEnd(t *testing.T, store session.Store) error {
	ctx, cancel := context.WithCancel(testkit.Context(t))
	defer cancel()
	current := false
	err := store.Watch(ctx, "", func(b session.Batch) {
		if b.Current {
			current = true
			cancel()
		}
	})
	if current {
		return nil
	}
	return err
}

func TestOnlyAMasterIsCurrent(t *testing.T) {
	t.Parallel()
	d := testservers.Redis(t)
	d.RequireFaults(t)
	admin, store := clientOf(t, d, d.Nodes[0]), storetest.Open(t, d.URL())
	do := func(command ...any) { t.Helper(); testkit.Check(t, admin.Do(t.Context(), command...).Err()) }
	storetest.Revoke(t, store, "s")

	for _, refusal := range [][2]string{{"min-replicas-to-write", "1"}, {"maxmemory", "1"}} {
		do("CONFIG", "SET", refusal[0], refusal[1])
		if _, err := store.Revoke(t.Context(), session.Revocation{Subject: "bob"}, time.Hour); err == nil {
			t.Errorf("with %s, a write was taken", refusal[0])
		}
		if err := firstEnd(t, store); err != nil {
			t.Errorf("with %s, the master's feed fails: %v", refusal[0], err)
		}
		do("CONFIG", "SET", refusal[0], "0")
	}

	gone := testservers.NewProxy(t, d.Nodes[0].Addr)
	gone.Cut()
	host, port, _ := strings.Cut(gone.Addr, ":")
	ctx, cancel := context.WithCancel(testkit.Context(t))
	defer cancel()
	demoted := false
	err := store.Watch(ctx, "", func(b session.Batch) {
		if b.Current && demoted {
			cancel()
		} else if b.Current {
			do("REPLICAOF", host, port)
			demoted = true
		}
	})
	_, raiseErr := store.Raise(t.Context(), session.Record{Subject: "alice", ID: "s"}, time.Hour)
	_, revokeErr := store.Revoke(t.Context(), session.Revocation{Subject: "alice"}, time.Hour)
	for call, err := range map[string]error{"a running Watch": err, "a new Watch": firstEnd(t, store), "Raise": raiseErr, "Revoke": revokeErr} {
		if err == nil || !strings.Contains(err.Error(), "READONLY") {
			t.Errorf("on a replica whose link is down, %s gives %v; want READONLY", call, err)
		}
	}

	do("REPLICAOF", "NO", "ONE")
	storetest.Revoke(t, store, "promoted")
	testkit.Check(t, storetest.CatchUp(t, store, "").Has("s", "promoted"))
}
