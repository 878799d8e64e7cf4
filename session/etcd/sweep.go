package etcd

import (
	"context"
	"maps"
	"slices"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/internal/etcdconn"
	"github.com/slideauth/slideauth/session/internal/stored"
)

// A sweep looks through a Store's keys, one run at a time.
type sweep struct {
	*Store
	// leaseEnds is what the last run learnt.
	leaseEnds map[int64]time.Time
}

// findLapsed is the store's etcdconn.Sweeper.Find. A key goes when its lease should
// have ended and its tokens have expired. The second matters because an earlier
// release, misled by an election, can leave a key on a lease that is too short.
func (s *sweep) findLapsed(ctx context.Context, drop func([]*mvccpb.KeyValue) error) error {
	ends := map[int64]time.Time{}
	visit := func(kvs []*mvccpb.KeyValue) error {
		for _, kv := range kvs {
			if _, known := ends[kv.Lease]; !known && kv.Lease != 0 {
				end, err := s.leaseEnd(ctx, clientv3.LeaseID(kv.Lease))
				if err != nil {
					return err
				}
				ends[kv.Lease] = end
			}
		}
		now := time.Now()
		return drop(slices.DeleteFunc(kvs, func(kv *mvccpb.KeyValue) bool {
			return kv.Lease == 0 || now.Before(ends[kv.Lease]) || now.Before(tokensExpire(kv.Value))
		}))
	}
	for _, prefix := range []string{s.records, s.revoked} {
		if err := s.walk(ctx, prefix, visit); err != nil {
			maps.Copy(ends, s.leaseEnds)
			s.leaseEnds = ends
			return err
		}
	}
	s.leaseEnds = ends
	return nil
}

// leaseEnd returns when a lease's keys may be swept. One that an earlier release
// granted does not say, so its life counts from the first sweep that saw it.
func (s *sweep) leaseEnd(ctx context.Context, id clientv3.LeaseID) (time.Time, error) {
	if end, ok := sweepTimeOf(id); ok {
		return end, nil
	}
	if end, ok := s.leaseEnds[int64(id)]; ok {
		return end, nil
	}
	lease, err := etcdconn.Lease(ctx, s.client, id)
	if err != nil {
		return time.Time{}, err
	}
	return etcdconn.SweepTime(time.Duration(lease.GrantedTTL) * time.Second), nil
}

// tokensExpire is zero for the head, and for a value that cannot be read.
func tokensExpire(value []byte) time.Time {
	revocation, _ := stored.DecodeRevocation(value)
	if !revocation.Until.IsZero() {
		return revocation.Until
	}
	record, _ := stored.DecodeRecord(value)
	return record.ExpiresAt
}
