package etcd_test

import (
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

// The store is cut off while its server goes back to a snapshot.
func TestLossIsAReload(t *testing.T) {
	t.Parallel()
	restored := func(start func(testing.TB) *testservers.Deployment, laterWrites int, kept ...string) func(*testing.T) {
		return func(t *testing.T) {
			d := start(t)
			d.RequireFaults(t)
			route := d.Proxied(t)
			store := storetest.Open(t, route.URL())
			for _, id := range kept {
				storetest.Revoke(t, store, id)
			}
			restore := d.Nodes[0].Snapshot(t)
			storetest.CheckReload(t, store, func() {
				route.Cut()
				restore()
				admin := clientOf(t, d)
				for range laterWrites { // so that the revision alone does not show it
					testkit.Must(admin.Put(t.Context(), "unrelated", ""))
				}
				route.Restore()
			})
			testkit.Check(t, storetest.CatchUp(t, store, "").Has(kept...))
		}
	}
	testkit.Together(t, map[string]func(*testing.T){
		"Emptied":              restored(testservers.Etcd, 0),
		"Restored":             restored(testservers.EtcdCurrent, 0, "kept"),
		"RestoredAndWrittenTo": restored(testservers.Etcd, 5, "kept"),
	})
}

// The head can expire before earlier revocations, which the receiver still knows.
func cursorWithoutAHead(s space) {
	storetest.Revoke(s, s.store, "s")
	testkit.Must(s.client.Delete(s.Context(), s.prefix+head))
	if heard := storetest.CatchUp(s, s.store, storetest.CatchUp(s, s.store, "").Cursor); heard.Reloads != 1 {
		s.Errorf("a resumed Watch sends %+v, want a reload", heard)
	}
}

func currentBeforeTheWatchOpens(s space) {
	storetest.Revoke(s, s.store, "s")
	cursor := storetest.CatchUp(s, s.store, "").Cursor
	var opened atomic.Bool
	store := s.withStreams(func(stream grpc.ClientStream) grpc.ClientStream { opened.Store(true); return stream })
	storetest.WatchUntil(s, store, cursor, func(_ storetest.Heard, b session.Batch) bool {
		if !b.Current || opened.Load() {
			s.Errorf("the first batch is %+v, and waited for the watch: %v", b, opened.Load())
		}
		return true
	})
}
