package etcdconn

import (
	"context"
	"errors"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Call makes a request that is safe to repeat. A member without a leader
// refuses it at once, and the next try goes to another member; the client
// would do that for reads only.
func Call[T any](ctx context.Context, request func(context.Context) (T, error)) (T, error) {
	ctx = clientv3.WithRequireLeader(ctx)
	for try := 1; ; try++ {
		response, err := request(ctx)
		if err == nil || try == 8 || !unavailable(err) {
			return response, err
		}
		select {
		case <-time.After(time.Duration(try) * time.Millisecond):
		case <-ctx.Done():
			return response, err
		}
	}
}

func unavailable(err error) bool {
	if etcdErr, ok := errors.AsType[rpctypes.EtcdError](err); ok {
		return etcdErr.Code() == codes.Unavailable
	}
	return status.Code(err) == codes.Unavailable
}

// Seconds rounds a TTL up to what etcd takes.
func Seconds(ttl time.Duration) int64 {
	seconds := int64(ttl / time.Second)
	if ttl%time.Second > 0 {
		seconds++
	}
	return seconds
}

// Grant makes a lease of at least ttl.
func Grant(ctx context.Context, client *clientv3.Client, ttl time.Duration) (clientv3.LeaseID, error) {
	seconds := Seconds(ttl)
	lease, err := Call(ctx, func(ctx context.Context) (*clientv3.LeaseGrantResponse, error) { return client.Grant(ctx, seconds) })
	if err != nil {
		return clientv3.NoLease, err
	}
	return lease.ID, nil
}

// Lease describes a lease.
func Lease(ctx context.Context, client *clientv3.Client, id clientv3.LeaseID, opts ...clientv3.LeaseOption) (*clientv3.LeaseTimeToLiveResponse, error) {
	return Call(ctx, func(ctx context.Context) (*clientv3.LeaseTimeToLiveResponse, error) {
		return client.TimeToLive(ctx, id, opts...)
	})
}

// Revoke ends a lease and deletes its keys, unless it has ended already.
func Revoke(ctx context.Context, client *clientv3.Client, id clientv3.LeaseID) error {
	_, err := Call(ctx, func(ctx context.Context) (*clientv3.LeaseRevokeResponse, error) { return client.Revoke(ctx, id) })
	if errors.Is(err, rpctypes.ErrLeaseNotFound) {
		return nil
	}
	return err
}

// Create puts key on a lease of its own, or returns what somebody else has put there.
func Create(ctx context.Context, client *clientv3.Client, key, value string, lease clientv3.LeaseID) (holder *mvccpb.KeyValue, err error) {
	put, err := Txn(ctx, client,
		[]clientv3.Cmp{clientv3.Compare(clientv3.CreateRevision(key), "=", 0)},
		[]clientv3.Op{clientv3.OpPut(key, value, clientv3.WithLease(lease))},
		[]clientv3.Op{clientv3.OpGet(key)})
	if err != nil || put.Succeeded {
		return nil, err
	}
	// A transaction that was sent twice finds its own lease on the key.
	if holder = put.Responses[0].GetResponseRange().Kvs[0]; holder.Lease == int64(lease) {
		return nil, nil
	}
	return holder, nil
}

// Txn runs a transaction that is safe to repeat.
func Txn(ctx context.Context, client *clientv3.Client, when []clientv3.Cmp, then, otherwise []clientv3.Op) (*clientv3.TxnResponse, error) {
	return Call(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return client.Txn(ctx).If(when...).Then(then...).Else(otherwise...).Commit()
	})
}

// Get reads a key or a range.
func Get(ctx context.Context, client *clientv3.Client, key string, opts ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	return Call(ctx, func(ctx context.Context) (*clientv3.GetResponse, error) { return client.Get(ctx, key, opts...) })
}
