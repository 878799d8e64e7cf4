package etcd

import (
	"context"
	"slices"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/internal/etcdconn"
)

const (
	// keysPerLease bounds the sharing: with authentication on, etcd checks every
	// key of a lease on each put to it.
	keysPerLease = 256
	// openLeases is how many leases, of different lengths, are on offer at once.
	openLeases = 16
)

// leases shares each lease among keys that expire at about the same time. A
// lease for each key would double the writes, and etcd expires only a thousand
// leases a second.
type leases struct {
	client *clientv3.Client
	// granting is a lock that a context can give up on. It makes a burst wait
	// for one grant.
	granting chan struct{}

	mu   sync.Mutex
	open []*lease
}

type lease struct {
	id   clientv3.LeaseID
	ends time.Time // at the earliest
	keys int
}

func newLeases(client *clientv3.Client) *leases {
	return &leases{client: client, granting: make(chan struct{}, 1)}
}

// overhang is how much longer than ttl a key may be kept.
func overhang(ttl time.Duration) time.Duration { return max(ttl/16, time.Second) }

// covering returns a lease that lasts at least ttl: the key's present one if
// that does, so that a key's life is never cut short.
func (l *leases) covering(ctx context.Context, ttl time.Duration, present clientv3.LeaseID) (clientv3.LeaseID, error) {
	if present != clientv3.NoLease {
		left, err := l.remaining(ctx, present)
		// After an election, etcd reports more time than a sweep would leave.
		if sweep, dated := sweepTimeOf(present); err != nil || left >= ttl && (!dated || time.Until(sweep) >= ttl) {
			return present, err
		}
		ttl = max(ttl, left+time.Second) // etcd rounds what is left down
	}
	if id, ok := l.share(ttl); ok {
		return id, nil
	}
	select {
	case l.granting <- struct{}{}:
		defer func() { <-l.granting }()
	case <-ctx.Done():
		return clientv3.NoLease, ctx.Err()
	}
	if id, ok := l.share(ttl); ok {
		return id, nil
	}
	life := ttl + overhang(ttl)
	ends := time.Now().Add(life)
	id, err := grantDated(ctx, l.client, life)
	if err != nil {
		return clientv3.NoLease, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open = slices.DeleteFunc(l.open, func(k *lease) bool { return time.Until(k.ends) <= 0 })
	l.open = append(l.open[max(0, len(l.open)+1-openLeases):], &lease{id: id, ends: ends, keys: 1})
	return id, nil
}

func (l *leases) share(ttl time.Duration) (clientv3.LeaseID, bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, k := range l.open {
		if spare := time.Until(k.ends) - ttl; spare >= 0 && spare <= overhang(ttl) && k.keys < keysPerLease {
			k.keys++
			return k.id, true
		}
	}
	return clientv3.NoLease, false
}

// remaining returns the least that a lease has left. It asks etcd about another
// instance's, because their clocks may differ.
func (l *leases) remaining(ctx context.Context, id clientv3.LeaseID) (time.Duration, error) {
	l.mu.Lock()
	var ends time.Time
	if i := slices.IndexFunc(l.open, func(k *lease) bool { return k.id == id }); i >= 0 {
		ends = l.open[i].ends
	}
	l.mu.Unlock()
	if !ends.IsZero() {
		return time.Until(ends), nil
	}
	left, err := etcdconn.Lease(ctx, l.client, id)
	if err != nil {
		return 0, err
	}
	return time.Duration(left.TTL) * time.Second, nil
}

// forget stops offering a lease that etcd no longer has.
func (l *leases) forget(id clientv3.LeaseID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open = slices.DeleteFunc(l.open, func(k *lease) bool { return k.id == id })
}
