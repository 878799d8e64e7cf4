package etcd_test

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/etcd"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

func (s space) compact() {
	s.put("unrelated", "")
	_, err := s.client.Compact(s.Context(), s.getAll().Header.Revision, clientv3.WithCompactPhysical())
	testkit.Check(s, err)
}

func cursorSparesTheLoad(s space) {
	storetest.Revoke(s, s.store, "old")
	first := storetest.CatchUp(s, s.store, "").Cursor
	storetest.Revoke(s, s.store, "new")
	heard := storetest.CatchUp(s, s.store, first)
	if heard.Has("new") != nil || len(heard.Revocations) != 1 {
		s.Errorf("the Watch sends %+v, want only the new revocation", heard.Revocations)
	}

	// A cluster that was restored from a snapshot has other values at the same revisions.
	revision, _, _ := strings.Cut(heard.Cursor, "/")
	for _, foreign := range []string{revision + "/00", "999999999/00", "-1/00", "junk"} {
		testkit.Check(s, storetest.CatchUp(s, s.store, foreign).Has("old", "new"))
	}

	s.compact()
	if idle := storetest.CatchUp(s, s.store, heard.Cursor); len(idle.Revocations) != 0 {
		s.Errorf("with nothing new since the cursor, the Watch sends %+v", idle.Revocations)
	}
	testkit.Check(s, storetest.CatchUp(s, s.store, first).Has("new"))
}

// An authenticator does not start if its first Watch fails, so that Watch has to
// get past a compaction, and must not say Current of what it loaded long ago.
func compactedDuringTheLoad(s space) {
	storetest.Revoke(s, s.store, "old")
	batches := 0
	heard := storetest.WatchUntil(s, s.store, "", func(_ storetest.Heard, b session.Batch) bool {
		if batches++; batches == 1 {
			storetest.Revoke(s, s.store, "meanwhile")
			s.compact()
		}
		return b.Current
	})
	testkit.Check(s, heard.Has("old", "meanwhile"))
}

// The head has the lease of the last revocation, so it can go before earlier ones.
func headExpires(s space) {
	storetest.Revoke(s, s.store, "long")
	step := 0
	storetest.WatchUntil(s, s.store, "", func(heard storetest.Heard, b session.Batch) bool {
		switch {
		case !b.Current:
		case step == 0:
			_, err := s.client.Delete(s.Context(), s.prefix+head)
			testkit.Check(s, err)
			step++
		case step == 1:
			testkit.Check(s, storetest.CatchUp(s, s.store, "").Has("long"))
			storetest.Revoke(s, s.store, "next")
			step++
		}
		return heard.Has("next") == nil
	})
}

// withStreams returns another store, whose watches go through wrap.
func (s space) withStreams(wrap func(grpc.ClientStream) grpc.ClientStream, others ...grpc.DialOption) *etcd.Store {
	return s.another(append(others, grpc.WithChainStreamInterceptor(
		func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
			stream, err := open(ctx, desc, conn, method, opts...)
			return wrap(stream), err
		}))...).(*etcd.Store)
}

// A lossyStream drops the events of one revocation, as etcd before 3.4.31 can.
type lossyStream struct {
	grpc.ClientStream
	id string
}

func (l lossyStream) RecvMsg(message any) error {
	err := l.ClientStream.RecvMsg(message)
	if response, ok := message.(*etcdserverpb.WatchResponse); ok && err == nil {
		for i, e := range response.Events {
			if strings.HasSuffix(string(e.Kv.Key), "/"+l.id) {
				response.Events = append(response.Events[:i], response.Events[i+2:]...) // the head's too
				break
			}
		}
	}
	return err
}

func lostEventsAreNoticed(s space) {
	for want, ids := range map[string][]string{"skipped": {"lost1", "next"}, "fallen behind": {"lost2"}} {
		store := s.withStreams(func(stream grpc.ClientStream) grpc.ClientStream { return lossyStream{stream, ids[0]} })
		storetest.Revoke(s, s.store, fmt.Sprint("before ", want))
		ctx, cancel := context.WithTimeout(s.Context(), testkit.Patience)
		cursor, revoked := "", false
		err := store.Watch(ctx, "", func(b session.Batch) {
			switch cursor = b.Cursor; {
			case b.Current && revoked:
				s.Errorf("the Watch says Current without %s", ids[0])
				cancel()
			case b.Current:
				storetest.Revoke(s, s.store, ids...)
				revoked = true
			}
		})
		cancel()
		if !strings.Contains(err.Error(), want) {
			s.Errorf("the Watch ended with %v, want %q", err, want)
		}
		testkit.Check(s, storetest.CatchUp(s, s.store, cursor).Has(ids...))
	}
}

// A mutedStream brings no events, and notes where its watch starts.
type mutedStream struct {
	grpc.ClientStream
	start *atomic.Int64
}

func (m mutedStream) SendMsg(message any) error {
	if request, ok := message.(*etcdserverpb.WatchRequest); ok && request.GetCreateRequest() != nil {
		m.start.Store(request.GetCreateRequest().StartRevision)
	}
	return m.ClientStream.SendMsg(message)
}

func (m mutedStream) RecvMsg(message any) error {
	err := m.ClientStream.RecvMsg(message)
	if response, ok := message.(*etcdserverpb.WatchResponse); ok {
		response.Events = nil
	}
	return err
}

// A watch that starts or resumes far back stalls the member's writes.
func watchesStayRecent(s space) {
	var start atomic.Int64
	store := s.withStreams(func(stream grpc.ClientStream) grpc.ClientStream { return mutedStream{stream, &start} })
	store.SetMaxReplay(20)
	otherWrites := func() (before int64) {
		before = s.getAll().Header.Revision
		for range 25 {
			s.put("unrelated", "")
		}
		return before
	}

	storetest.Revoke(s, s.store, "old")
	cursor := storetest.CatchUp(s, s.store, "").Cursor
	before := otherWrites()
	storetest.Revoke(s, s.store, "new")
	if heard := storetest.CatchUp(s, store, cursor); heard.Has("new") != nil || start.Load() < before+25 {
		s.Errorf("the watch starts at %d, before the writes that follow %d, and sends %+v", start.Load(), before, heard.Revocations)
	}

	before = 0
	heard := storetest.WatchUntil(s, store, "", func(_ storetest.Heard, b session.Batch) bool {
		if b.Current && before == 0 {
			before = otherWrites()
		}
		return before != 0 && start.Load() >= before+25
	})
	if len(heard.Revocations) != 2 {
		s.Errorf("moving the watch forward sent the revocations again: %+v", heard.Revocations)
	}
}

func headComesAndGoesUnseen(s space) {
	store := s.withStreams(
		func(stream grpc.ClientStream) grpc.ClientStream { return mutedStream{stream, new(atomic.Int64)} },
		// The head expires just after the feed has read it.
		grpc.WithChainUnaryInterceptor(
			func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
				err := invoke(ctx, method, request, reply, conn, opts...)
				if read, ok := reply.(*etcdserverpb.RangeResponse); ok && len(read.Kvs) > 0 {
					_, err = s.client.Delete(ctx, s.prefix+head)
				}
				return err
			}))
	ctx, cancel := context.WithTimeout(s.Context(), testkit.Patience)
	defer cancel()
	revoked := false
	err := store.Watch(ctx, "", func(b session.Batch) {
		if b.Current && revoked {
			cancel()
		} else if b.Current {
			storetest.Revoke(s, s.store, "missed")
			revoked = true
		}
	})
	if !strings.Contains(err.Error(), "fallen behind") {
		s.Errorf("the Watch said Current without the revocation, or ended with %v", err)
	}
}
