package etcd_test

import (
	"context"
	"net"
	"sync/atomic"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/etcd"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

// A second server takes the first one's place, empty or with its earlier history.
func TestLossIsAReload(t *testing.T) {
	t.Parallel()
	replaced := func(prepare func(t *testing.T, store session.Store, first, second *clientv3.Client) (justBefore func())) func(*testing.T) {
		return func(t *testing.T) {
			first, second := testservers.Etcd(t), testservers.Etcd(t)
			first.RequireFaults(t)
			var serving atomic.Pointer[testservers.Node]
			serving.Store(first.Nodes[0])
			store, err := etcd.New(etcd.Config{Client: clientOf(t, first, grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
				return new(net.Dialer).DialContext(ctx, "tcp", serving.Load().Addr)
			}))})
			testkit.Check(t, err)
			justBefore := prepare(t, store, clientOf(t, first), clientOf(t, second))
			storetest.CheckReload(t, store, func() {
				justBefore()
				serving.Store(second.Nodes[0])
				first.Nodes[0].Kill(t)
			})
		}
	}
	snapshot := func(t *testing.T, store session.Store, first, second *clientv3.Client) {
		storetest.Revoke(t, store, "kept")
		var puts []clientv3.Op
		for _, kv := range testkit.Must(first.Get(t.Context(), "slideauth/", clientv3.WithPrefix())).Kvs {
			puts = append(puts, clientv3.OpPut(string(kv.Key), string(kv.Value)))
		}
		testkit.Must(second.Txn(t.Context()).Then(puts...).Commit())
	}
	testkit.Together(t, map[string]func(*testing.T){
		"Emptied": replaced(func(*testing.T, session.Store, *clientv3.Client, *clientv3.Client) func() { return func() {} }),
		"RestoredAndWrittenTo": replaced(func(t *testing.T, store session.Store, first, second *clientv3.Client) func() {
			snapshot(t, store, first, second)
			return func() {
				for range 5 { // so that the revision alone does not show it
					testkit.Must(second.Put(t.Context(), "unrelated", ""))
				}
			}
		}),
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
