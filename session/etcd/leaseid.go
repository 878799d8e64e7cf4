package etcd

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"

	"github.com/slideauth/slideauth/internal/etcdconn"
)

// A lease's id is leaseMark, 32 bits for the Unix second after which its keys may
// be swept, and 16 random bits. etcd forgets a lease's age at each election, and
// in the id it reaches every instance at no cost.
const leaseMark = 0x511d

// grantDated is etcdconn.Grant with such an id.
func grantDated(ctx context.Context, client *clientv3.Client, life time.Duration) (clientv3.LeaseID, error) {
	second := etcdconn.SweepTime(life).Unix() + 1
	if client.ActiveConnection() == nil || second < 0 || second > math.MaxUint32 { // as for an embedded server's client
		return etcdconn.Grant(ctx, client, life)
	}
	for {
		request := &etcdserverpb.LeaseGrantRequest{TTL: etcdconn.Seconds(life), ID: leaseMark<<48 | second<<16 | rand.Int64N(1<<16)}
		_, err := etcdconn.Call(ctx, func(ctx context.Context) (*etcdserverpb.LeaseGrantResponse, error) {
			response, err := clientv3.RetryLeaseClient(client).LeaseGrant(ctx, request, grpc.WaitForReady(true))
			return response, clientv3.ContextError(ctx, err)
		})
		if !errors.Is(err, rpctypes.ErrLeaseExist) {
			return clientv3.LeaseID(request.ID), err
		}
	}
}

// sweepTimeOf returns the time in a lease's id, if it has one.
func sweepTimeOf(id clientv3.LeaseID) (time.Time, bool) {
	return time.Unix(int64(id>>16)&math.MaxUint32, 0), id>>48 == leaseMark
}
