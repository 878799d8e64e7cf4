// Package etcd is a Locker on etcd, for a service that has one already or wants
// a lock that survives a failover. It registers the scheme etcd://.
//
// A lock is a key on a lease of its own. etcd rounds a TTL up to whole seconds,
// two at least, and an election starts every lease afresh.
package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/etcdconn"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/lockbase"
)

const (
	defaultPrefix = backendurl.EtcdLockPrefix
	// cleanupTimeout bounds the revoking of a lease that holds no lock.
	cleanupTimeout = 5 * time.Second
)

func init() {
	locker.Register("etcd", func(ctx context.Context, url string) (locker.Handle, error) {
		client, prefix, err := etcdconn.Open(ctx, url, defaultPrefix)
		if err != nil {
			return nil, err
		}
		return lockbase.Handle(&Locker{client: client, prefix: prefix}, client.Close), nil
	})
}

// Config describes a Locker.
type Config struct {
	// Client is the caller's to close.
	Client *clientv3.Client
	// Prefix starts every key. The default is "slideauth/lock/".
	Prefix string
}

// A Locker takes locks on etcd.
type Locker struct {
	client *clientv3.Client
	prefix string
}

// New returns a Locker. It does not contact the cluster.
func New(cfg Config) (*Locker, error) {
	if cfg.Client == nil {
		return nil, errors.New("an etcd client is required")
	}
	return &Locker{client: cfg.Client, prefix: cmp.Or(cfg.Prefix, defaultPrefix)}, nil
}

// TryLock implements locker.Locker.
func (l *Locker) TryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	if err := lockbase.Check(ctx, key, ttl); err != nil {
		return nil, err
	}
	k, err := l.take(ctx, l.prefix+key, ttl)
	switch {
	case err != nil:
		return nil, fmt.Errorf("etcd lock: %w", err)
	case k == nil:
		return nil, locker.ErrHeld
	}
	return k, nil
}

// take returns nil if the key is held.
func (l *Locker) take(ctx context.Context, key string, ttl time.Duration) (*lock, error) {
	// Most losers find out by this read, and spare the cluster three writes.
	if found, err := etcdconn.Get(ctx, l.client, key); err != nil || len(found.Kvs) > 0 {
		return nil, err
	}
	lease, err := etcdconn.Grant(ctx, l.client, ttl)
	if err != nil {
		return nil, err
	}
	k := &lock{l.client, lease}
	put, err := etcdconn.Txn(ctx, l.client,
		[]clientv3.Cmp{clientv3.Compare(clientv3.CreateRevision(key), "=", 0)},
		[]clientv3.Op{clientv3.OpPut(key, "1", clientv3.WithLease(lease))},
		[]clientv3.Op{clientv3.OpGet(key)})
	// A transaction that was sent twice finds its own lease on the key.
	if err == nil && (put.Succeeded || put.Responses[0].GetResponseRange().Kvs[0].Lease == int64(lease)) {
		return k, nil
	}
	k.discard(ctx)
	return nil, err
}

// A lock is its lease: revoking that deletes the key, and can touch no later owner's.
type lock struct {
	client *clientv3.Client
	lease  clientv3.LeaseID
}

func (k *lock) Unlock(ctx context.Context) error {
	_, err := etcdconn.Call(ctx, func(ctx context.Context) (*clientv3.LeaseRevokeResponse, error) {
		return k.client.Revoke(ctx, k.lease)
	})
	if err != nil && !errors.Is(err, rpctypes.ErrLeaseNotFound) {
		return fmt.Errorf("etcd lock: %w", err)
	}
	return nil
}

// discard revokes the lease of a take that lost or whose outcome is unknown. If
// ctx ends first, that goes on in the background.
func (k *lock) discard(ctx context.Context) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		ctx, cancel := context.WithTimeout(k.client.Ctx(), cleanupTimeout)
		defer cancel()
		_ = k.Unlock(ctx) // the lease expires anyway
	}()
	select {
	case <-done:
	case <-ctx.Done():
	}
}
