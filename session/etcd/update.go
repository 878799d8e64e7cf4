package etcd

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/internal/etcdconn"
)

// An update is a compare-and-swap of one key.
type update struct {
	key string
	ttl time.Duration
	// next returns the new value, given the old one or nil. It may run several times.
	next func(old []byte) string
	// alsoRead are keys to read in the same step as the swap.
	alsoRead []string
	// publish rewrites the feed's head with it.
	publish bool
}

// update applies u, and returns what it found at u.alsoRead: nil for a missing key.
func (s *Store) update(ctx context.Context, u update) (_ []*mvccpb.KeyValue, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("etcd store: %w", err)
		}
	}()
	reads := []clientv3.Op{clientv3.OpGet(u.key)}
	for _, key := range u.alsoRead {
		reads = append(reads, clientv3.OpGet(key))
	}
	response, err := etcdconn.Txn(ctx, s.client, nil, reads, nil)
	if err != nil {
		return nil, err
	}
	s.sweeper.Observe(response.Header)
	for {
		found := firstOfEach(response, len(reads))
		old := found[0]
		value := u.next(old.GetValue())
		lease, err := s.leases.covering(ctx, u.ttl, clientv3.LeaseID(old.GetLease()))
		if err != nil {
			return nil, err
		}
		if old != nil && value == string(old.Value) && lease == clientv3.LeaseID(old.Lease) {
			return found[1:], nil
		}

		writes := append(reads[:len(reads):len(reads)], clientv3.OpPut(u.key, value, clientv3.WithLease(lease)))
		if u.publish {
			writes = append(writes, clientv3.OpPut(s.head, rand.Text(), clientv3.WithLease(lease)))
		}
		unchanged := []clientv3.Cmp{clientv3.Compare(clientv3.ModRevision(u.key), "=", old.GetModRevision())}
		swap, err := etcdconn.Txn(ctx, s.client, unchanged, writes, reads)
		switch {
		case errors.Is(err, rpctypes.ErrLeaseNotFound):
			s.leases.forget(lease)
		case err != nil:
			return nil, err
		case swap.Succeeded:
			return firstOfEach(swap, len(reads))[1:], nil
		default:
			response = swap
		}
	}
}

// firstOfEach returns what each of a transaction's first n reads found, or nil.
func firstOfEach(response *clientv3.TxnResponse, n int) []*mvccpb.KeyValue {
	found := make([]*mvccpb.KeyValue, n)
	for i := range found {
		if kvs := response.Responses[i].GetResponseRange().GetKvs(); len(kvs) > 0 {
			found[i] = kvs[0]
		}
	}
	return found
}
