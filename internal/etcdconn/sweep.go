package etcdconn

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

const (
	// sweepTimeout bounds a sweep. What is left waits for the next election.
	sweepTimeout = 10 * time.Minute
	// dropsPerTxn keeps nested transactions within etcd's limit of 128 operations.
	dropsPerTxn = 60
	// PageSize is the most keys that one read of Pages returns.
	PageSize = 4000
)

// SweepTime returns when something that is given life now may be swept. The
// sweeper's clock is another host's, so it allows half as long again.
func SweepTime(life time.Duration) time.Time { return time.Now().Add(life).Add(life / 2) }

const stampPrefix = "sweep after "

// Stamp returns a value for a key that has nothing else to say than its SweepTime.
func Stamp(life time.Duration) string {
	return stampPrefix + strconv.FormatInt(SweepTime(life).UnixMilli(), 10)
}

// Overdue reports whether kv's value is a Stamp whose time has passed.
func Overdue(kv *mvccpb.KeyValue) bool {
	text, stamped := strings.CutPrefix(string(kv.Value), stampPrefix)
	ms, err := strconv.ParseInt(text, 10, 64)
	return stamped && err == nil && time.Now().UnixMilli() > ms
}

// A Sweeper deletes the keys that elections keep alive. A new leader starts every
// lease afresh, so one that is longer than the time between elections never ends.
// Nothing else does that, so a sweep follows each election, and only that.
type Sweeper struct {
	Client *clientv3.Client
	// Claim is a key that keeps other instances from sweeping at the same time.
	Claim string
	// Find passes the keys whose time is up to drop, a page at a time.
	Find func(ctx context.Context, drop func([]*mvccpb.KeyValue) error) error

	term    atomic.Uint64
	running atomic.Bool
}

// Observe starts a sweep if a response shows a new leader. The sweep ends with
// the client at the latest.
func (s *Sweeper) Observe(response *etcdserverpb.ResponseHeader) {
	term := response.GetRaftTerm()
	if s.term.CompareAndSwap(0, term) || s.term.Load() == term || !s.running.CompareAndSwap(false, true) {
		return
	}
	s.term.Store(term)
	go func() {
		defer s.running.Store(false)
		ctx, cancel := context.WithTimeout(s.Client.Ctx(), sweepTimeout)
		defer cancel()
		_ = s.sweep(ctx) // the keys are only litter, and the next election tries again
	}()
}

func (s *Sweeper) sweep(ctx context.Context) error {
	lease, err := Grant(ctx, s.Client, sweepTimeout)
	if err != nil {
		return err
	}
	defer s.release(ctx, lease)
	holder, err := Create(ctx, s.Client, s.Claim, Stamp(sweepTimeout), lease)
	switch {
	case err != nil:
		return err
	case holder != nil && !Overdue(holder):
		return nil
	case holder != nil: // its sweeper died
		if err := Revoke(ctx, s.Client, clientv3.LeaseID(holder.Lease)); err != nil {
			return err
		}
	}
	emptied := map[int64]bool{}
	if err := s.Find(ctx, func(kvs []*mvccpb.KeyValue) error {
		for _, kv := range kvs {
			emptied[kv.Lease] = true
		}
		return s.drop(ctx, kvs)
	}); err != nil {
		return err
	}
	for id := range emptied {
		lease, err := Lease(ctx, s.Client, clientv3.LeaseID(id), clientv3.WithAttachedKeys())
		if err == nil && len(lease.Keys) == 0 {
			err = Revoke(ctx, s.Client, lease.ID)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// release keeps trying, since another election may be why the sweep has ended.
func (s *Sweeper) release(ctx context.Context, claim clientv3.LeaseID) {
	for Revoke(ctx, s.Client, claim) != nil {
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
			return // the claim's stamp lets a later sweep take over
		}
	}
}

// drop deletes the keys that have not been written since they were read.
func (s *Sweeper) drop(ctx context.Context, kvs []*mvccpb.KeyValue) error {
	for some := range slices.Chunk(kvs, dropsPerTxn) {
		var deletes []clientv3.Op
		for _, kv := range some {
			unchanged := clientv3.Compare(clientv3.ModRevision(string(kv.Key)), "=", kv.ModRevision)
			deletes = append(deletes, clientv3.OpTxn([]clientv3.Cmp{unchanged}, []clientv3.Op{clientv3.OpDelete(string(kv.Key))}, nil))
		}
		if _, err := Txn(ctx, s.Client, nil, deletes, nil); err != nil {
			return err
		}
	}
	return nil
}

// Pages passes the keys from from up to end to visit, and returns how many there
// were. Each read has that timeout, and its own revision.
func Pages(ctx context.Context, client *clientv3.Client, from, end string, timeout time.Duration, visit func([]*mvccpb.KeyValue) error) (keys int, err error) {
	for {
		reading, cancel := context.WithTimeout(ctx, timeout)
		page, err := Get(reading, client, from, clientv3.WithRange(end), clientv3.WithLimit(PageSize))
		if cancel(); err != nil {
			return 0, err
		}
		if keys += len(page.Kvs); page.More {
			from = string(page.Kvs[len(page.Kvs)-1].Key) + "\x00"
		}
		if err := visit(page.Kvs); err != nil || !page.More {
			return keys, err
		}
	}
}
