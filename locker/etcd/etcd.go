// Package etcd is a Locker on etcd, for a service that has one already or wants
// a lock that survives a failover. It registers the scheme etcd://.
//
// A lock is a key on a lease of its own. etcd rounds a TTL up to whole seconds,
// two at least. An election starts every lease afresh, so after one the locks that
// are well past their TTL are swept.
package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/etcdconn"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/lockbase"
)

const (
	defaultPrefix = backendurl.EtcdLockPrefix
	// minLease is the shortest lease that etcd grants by default.
	minLease = 2 * time.Second
	// claim is the lock that a sweep holds. No token's subject or id spells it, since it is not UTF-8.
	claim = "\xffsweep"
	// cleanupTimeout bounds the revoking of a lease that holds no lock, and each read of a sweep.
	cleanupTimeout = 5 * time.Second
)

func init() {
	locker.Register("etcd", func(ctx context.Context, url string) (locker.Handle, error) {
		client, prefix, err := etcdconn.Open(ctx, url, defaultPrefix)
		if err != nil {
			return nil, err
		}
		return lockbase.Handle(newLocker(client, prefix), client.Close), nil
	})
}

// Config describes a Locker.
type Config struct {
	// Client is the caller's to close.
	Client *clientv3.Client `json:"-"` // its password is an exported field
	// Prefix starts every key. The default is "slideauth/lock/".
	Prefix string
}

// A Locker takes locks on etcd.
type Locker struct {
	client  *clientv3.Client
	prefix  string
	sweeper *etcdconn.Sweeper
}

// New returns a Locker. It does not contact the cluster.
func New(cfg Config) (*Locker, error) {
	if cfg.Client == nil {
		return nil, errors.New("an etcd client is required")
	}
	return newLocker(cfg.Client, cmp.Or(cfg.Prefix, defaultPrefix)), nil
}

func newLocker(client *clientv3.Client, prefix string) *Locker {
	overdue := func(ctx context.Context, drop func([]*mvccpb.KeyValue) error) error {
		_, err := etcdconn.Pages(ctx, client, prefix, clientv3.GetPrefixRangeEnd(prefix), cleanupTimeout, func(kvs []*mvccpb.KeyValue) error {
			return drop(slices.DeleteFunc(kvs, func(kv *mvccpb.KeyValue) bool { return !etcdconn.Overdue(kv) }))
		})
		return err
	}
	return &Locker{client: client, prefix: prefix, sweeper: &etcdconn.Sweeper{Client: client, Claim: prefix + claim, Find: overdue}}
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
	found, err := etcdconn.Get(ctx, l.client, key)
	if err != nil {
		return nil, err
	}
	if l.sweeper.Observe(found.Header); len(found.Kvs) > 0 {
		return nil, nil
	}
	lease, err := etcdconn.Grant(ctx, l.client, ttl)
	if err != nil {
		return nil, err
	}
	k := &lock{l.client, lease}
	holder, err := etcdconn.Create(ctx, l.client, key, etcdconn.Stamp(max(ttl, minLease)), lease)
	if err == nil && holder == nil {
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
	if err := etcdconn.Revoke(ctx, k.client, k.lease); err != nil {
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
