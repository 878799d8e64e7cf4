package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/internal/etcdconn"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
	"github.com/slideauth/slideauth/session/internal/stored"
)

// feedTimeout bounds each read of a Watch, and how long its watch may lag.
const feedTimeout = 3 * time.Second

// maxReplay is how many revisions a watch may start in the past. etcd scans
// every write since then, to any key, and holds up new writes while it does.
const maxReplay = 10_000

// errRestart moves a quiet watch forward, since the client resumes it from its
// last event after a reconnect.
var errRestart = errors.New("the watch is due to be restarted")

// errRolledBack means that the cluster was restored or replaced. The watch waits
// for a revision that is now in the future, and would never say so.
var errRolledBack = errors.New("the cluster has lost writes")

// noHead is the cursor while the head is missing. It spares no load, but shows that
// the receiver may know revocations: the head can expire before them.
const noHead = "0/"

// A feed is one Watch. It trusts no watch to be complete or alive: older servers
// lose events, and their progress notices can overtake them. It counts the
// versions of the head key, and compares that key with a linearizable read.
type feed struct {
	*Store
	deliver func(session.Batch)
	// seen is the head as of the last revocation sent, or nil if there is none.
	seen *mvccpb.KeyValue
	// awaited is the revision that the last read showed the watch to lack, or 0.
	awaited int64
	// awaitsPut is true if that is a revocation's, and not the head's expiry.
	awaitsPut bool
	// position is the revision of the watch's start, or of its last event.
	position int64
	// progress is when the wait for it began, or the watch last brought something.
	progress time.Time
	// revision is the cluster's at the last linearizable read.
	revision int64
}

// Watch implements session.Store. A cursor spares the load unless etcd has
// compacted its history since, or has had a great many writes.
func (s *Store) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	f := &feed{Store: s, deliver: deliver}
	err := f.run(ctx, cursor)
	for errors.Is(err, rpctypes.ErrCompacted) || errors.Is(err, errRestart) || errors.Is(err, errRolledBack) { // no sign of an outage
		err = f.run(ctx, f.cursor())
	}
	return cmp.Or(ctx.Err(), fmt.Errorf("etcd store: %w", err))
}

func (f *feed) run(ctx context.Context, cursor string) error {
	revision, err := f.catchUp(ctx, cursor)
	if err != nil {
		return err
	}
	f.position = revision
	// A watcher of its own, so that a new Watch gets a new stream, maybe to another member.
	watcher := clientv3.NewWatcher(f.client)
	defer watcher.Close()
	ctx, cancel := context.WithCancelCause(clientv3.WithRequireLeader(ctx))
	defer cancel(nil)
	stuck := time.AfterFunc(feedTimeout, func() { cancel(errors.New("the watch did not start")) })
	responses := watcher.Watch(ctx, f.revoked, clientv3.WithPrefix(), clientv3.WithRev(revision+1)) // it waits for the server
	stuck.Stop()
	err = f.follow(ctx, responses)
	return cmp.Or(context.Cause(ctx), err)
}

// catchUp sets f.seen, and returns a revision up to which the receiver has
// every live revocation.
func (f *feed) catchUp(ctx context.Context, cursor string) (int64, error) {
	head, revision, err := f.readHead(ctx)
	if err != nil {
		return 0, err
	}
	f.seen, f.awaited, f.revision = head, 0, revision
	if head != nil && cursorOf(head) == cursor {
		f.send(session.Batch{Current: true}) // now, since opening a watch can take a login
		return revision, nil
	}
	// The head's random value at the cursor's revision proves that etcd still has
	// that history, and that it is not another's after a restore.
	number, _, _ := strings.Cut(cursor, "/")
	if then, err := strconv.ParseInt(number, 10, 64); err == nil && then > 0 && revision-then <= f.maxReplay {
		if old, _, err := f.readHead(ctx, clientv3.WithRev(then)); err == nil && cursorOf(old) == cursor {
			f.seen = old
			return then, nil
		}
	}
	return revision, f.load(ctx, cursor != "")
}

func (f *feed) follow(ctx context.Context, responses clientv3.WatchChan) error {
	heartbeat := time.NewTicker(storebase.Heartbeat)
	defer heartbeat.Stop()
	err := f.check(ctx)
	for err == nil {
		select {
		case response, open := <-responses:
			if !open {
				return errors.New("the watch ended")
			}
			if err = response.Err(); err == nil {
				err = f.receive(response.Events)
			}
		case <-heartbeat.C:
			err = f.check(ctx)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

// check tells the receiver that it is up to date, or notes what it still lacks.
func (f *feed) check(ctx context.Context) error {
	head, revision, err := f.readHead(ctx)
	switch {
	case err != nil:
		return err
	case f.rolledBack(head, revision):
		return errRolledBack
	case cursorOf(head) == f.cursor() && (f.awaited == 0 || !f.awaitsPut): // a head can come and go unseen
		f.awaited = 0
		if f.send(session.Batch{Current: true}); revision-f.position > f.maxReplay {
			return errRestart
		}
	case f.awaited == 0:
		f.awaited, f.awaitsPut, f.progress = cmp.Or(head.GetModRevision(), revision), head != nil, time.Now()
	case time.Since(f.progress) > feedTimeout:
		return errors.New("the watch has fallen behind")
	}
	return nil
}

// rolledBack notes a read, and reports whether it is behind what was seen before it.
func (f *feed) rolledBack(head *mvccpb.KeyValue, revision int64) bool {
	before := max(f.revision, f.position)
	f.revision = revision
	if head == nil || f.seen == nil || cursorOf(head) == f.cursor() {
		return revision < before
	}
	// A later head has a later revision and, unless it was created anew, a later version.
	return revision < before || head.ModRevision <= f.seen.ModRevision ||
		head.CreateRevision <= f.seen.ModRevision && (head.CreateRevision != f.seen.CreateRevision || head.Version <= f.seen.Version)
}

func (f *feed) receive(events []*clientv3.Event) error {
	var batch session.Batch
	for _, e := range events {
		switch isHead, put := string(e.Kv.Key) == f.head, e.Type == mvccpb.PUT; {
		case put && !isHead:
			stored.AddTo(&batch, e.Kv.Value)
		case put && e.Kv.Version != f.seen.GetVersion()+1:
			return errors.New("the watch skipped a revocation")
		case put:
			f.seen = e.Kv
		case isHead:
			f.seen = nil // its lease ran out
		}
		f.position = e.Kv.ModRevision
		if f.awaited != 0 && e.Kv.ModRevision >= f.awaited {
			f.awaited, batch.Current = 0, true
		}
	}
	f.send(batch)
	f.progress = time.Now()
	return nil
}

func (f *feed) send(b session.Batch) {
	b.Cursor = f.cursor()
	f.deliver(b)
}

func (f *feed) cursor() string { return cursorOf(f.seen) }

func cursorOf(head *mvccpb.KeyValue) string {
	if head == nil {
		return noHead
	}
	return fmt.Sprintf("%d/%x", head.ModRevision, head.Value)
}

// readHead returns the head key, or nil, and the cluster's revision.
func (f *feed) readHead(ctx context.Context, opts ...clientv3.OpOption) (*mvccpb.KeyValue, int64, error) {
	ctx, cancel := context.WithTimeout(ctx, feedTimeout)
	defer cancel()
	response, err := etcdconn.Get(ctx, f.client, f.head, opts...)
	if err != nil {
		return nil, 0, err
	}
	f.sweeper.Observe(response.Header)
	if len(response.Kvs) == 0 {
		return nil, response.Header.Revision, nil
	}
	return response.Kvs[0], response.Header.Revision, nil
}
