package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/internal/etcdconn"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
	"github.com/slideauth/slideauth/session/internal/stored"
)

const (
	// loadPage is large because etcd counts all the remaining keys for each page.
	loadPage = 50_000
	// feedTimeout bounds each read of a Watch, and how long its watch may lag.
	feedTimeout = 3 * time.Second
)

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
}

// Watch implements session.Store. A cursor spares the load if no revocation has
// been made since.
func (s *Store) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	f := &feed{Store: s, deliver: deliver}
	err := f.run(ctx, cursor)
	return cmp.Or(ctx.Err(), fmt.Errorf("etcd store: %w", err))
}

func (f *feed) run(ctx context.Context, cursor string) error {
	head, revision, err := f.readHead(ctx)
	if err != nil {
		return err
	}
	if f.seen = head; head == nil || string(head.Value) != cursor {
		if err := f.load(ctx, revision); err != nil {
			return err
		}
	}
	f.send(session.Batch{Current: true})

	// A watcher of its own, so that a new Watch gets a new stream, maybe to another member.
	watcher := clientv3.NewWatcher(f.client)
	defer watcher.Close()
	ctx, cancel := context.WithCancel(clientv3.WithRequireLeader(ctx))
	defer cancel()
	stuck := time.AfterFunc(feedTimeout, cancel) // Watch waits for the server
	responses := watcher.Watch(ctx, f.revoked, clientv3.WithPrefix(), clientv3.WithRev(revision+1))
	stuck.Stop()
	return f.follow(ctx, responses)
}

// load sends the revocations that were live at a revision.
func (f *feed) load(ctx context.Context, revision int64) error {
	for from, more := f.revoked, true; more; {
		page, err := f.read(ctx, from, clientv3.WithRange(clientv3.GetPrefixRangeEnd(f.revoked)),
			clientv3.WithRev(revision), clientv3.WithLimit(loadPage))
		if err != nil {
			return err
		}
		var batch session.Batch
		for _, kv := range page.Kvs {
			if string(kv.Key) != f.head {
				stored.AddTo(&batch, kv.Value)
			}
		}
		f.deliver(batch)
		if more = page.More; more {
			from = string(page.Kvs[len(page.Kvs)-1].Key) + "\x00"
		}
	}
	return nil
}

func (f *feed) follow(ctx context.Context, responses clientv3.WatchChan) error {
	heartbeat := time.NewTicker(storebase.Heartbeat)
	defer heartbeat.Stop()
	for progress := time.Now(); ; {
		select {
		case response, open := <-responses:
			if !open {
				return errors.New("the watch ended")
			}
			if err := cmp.Or(response.Err(), f.receive(response.Events)); err != nil {
				return err
			}
			progress = time.Now()
		case <-heartbeat.C:
			head, revision, err := f.readHead(ctx)
			switch {
			case err != nil:
				return err
			case head.GetModRevision() == f.seen.GetModRevision() && string(head.GetValue()) == string(f.seen.GetValue()):
				f.awaited = 0
				f.send(session.Batch{Current: true})
				progress = time.Now()
			case time.Since(progress) > feedTimeout:
				return errors.New("the watch has fallen behind")
			case f.awaited == 0:
				f.awaited = cmp.Or(head.GetModRevision(), revision)
			}
		case <-ctx.Done():
			return ctx.Err()
		}
	}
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
		if f.awaited != 0 && e.Kv.ModRevision >= f.awaited {
			f.awaited, batch.Current = 0, true
		}
	}
	f.send(batch)
	return nil
}

func (f *feed) send(b session.Batch) {
	b.Cursor = string(f.seen.GetValue())
	f.deliver(b)
}

// readHead returns the head key, or nil, and the cluster's revision.
func (f *feed) readHead(ctx context.Context) (*mvccpb.KeyValue, int64, error) {
	response, err := f.read(ctx, f.head)
	if err != nil {
		return nil, 0, err
	}
	if len(response.Kvs) == 0 {
		return nil, response.Header.Revision, nil
	}
	return response.Kvs[0], response.Header.Revision, nil
}

func (f *feed) read(ctx context.Context, key string, opts ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, feedTimeout)
	defer cancel()
	return etcdconn.Get(ctx, f.client, key, opts...)
}
