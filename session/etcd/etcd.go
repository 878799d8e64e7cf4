// Package etcd is a Store on etcd, for a service that has one already or cannot
// afford to lose a revocation in a failover. It registers the scheme etcd://.
//
// Every login and refresh adds to etcd's history, so turn on auto-compaction.
package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/etcdconn"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
	"github.com/slideauth/slideauth/session/internal/stored"
)

const defaultPrefix = backendurl.EtcdStorePrefix

func init() {
	session.Register("etcd", func(ctx context.Context, url string) (session.Handle, error) {
		client, prefix, err := etcdconn.Open(ctx, url, defaultPrefix)
		if err != nil {
			return nil, err
		}
		return storebase.Handle(newStore(client, prefix), client.Close), nil
	})
}

// Config describes a Store.
type Config struct {
	// Client is the caller's to close. Use Prefix in place of a namespaced client.
	Client *clientv3.Client `json:"-"` // its password is an exported field
	// Prefix starts every key. The default is "slideauth/".
	Prefix string
}

// A Store keeps sessions on etcd.
type Store struct {
	client *clientv3.Client
	leases *leases
	// records and revoked are key prefixes.
	records, revoked string
	// head is a key under revoked that every revocation rewrites. A reader that
	// has seen its latest revision is up to date.
	head      string
	maxReplay int64

	sweeper *etcdconn.Sweeper
}

// New returns a Store. It does not contact the cluster.
func New(cfg Config) (*Store, error) {
	if cfg.Client == nil {
		return nil, errors.New("an etcd client is required")
	}
	return newStore(cfg.Client, cmp.Or(cfg.Prefix, defaultPrefix)), nil
}

func newStore(client *clientv3.Client, prefix string) *Store {
	prefix = fmt.Sprintf("%sv%d/", prefix, stored.Version)
	s := &Store{
		maxReplay: maxReplay,
		client:    client, leases: newLeases(client),
		records: prefix + "session/", revoked: prefix + "revoked/", head: prefix + "revoked/head",
	}
	s.sweeper = &etcdconn.Sweeper{Client: client, Claim: prefix + "sweep", Find: (&sweep{Store: s}).findLapsed}
	return s
}

// path is a session's part of a key or, with no id, its subject's.
func path(subject, id string) string { return stored.Tag(subject) + "/" + id }

// Raise implements session.Store. It writes only if something changes.
func (s *Store) Raise(ctx context.Context, r session.Record, ttl time.Duration) (session.State, error) {
	if err := storebase.CheckRaise(ctx, r, ttl); err != nil {
		return session.State{}, err
	}
	var value string
	revocations, err := s.update(ctx, update{
		key:      s.records + path(r.Subject, r.ID),
		ttl:      ttl,
		alsoRead: []string{s.revoked + path(r.Subject, r.ID), s.revoked + path(r.Subject, "")},
		next: func(old []byte) string {
			value = stored.EncodeRecord(r)
			if earlier, err := stored.DecodeRecord(old); err == nil { // one that is unreadable counts as missing
				value = stored.EncodeRecord(earlier.Merge(r))
			}
			return value
		},
	})
	if err != nil {
		return session.State{}, err
	}
	merged, err := stored.DecodeRecord([]byte(value))
	if err != nil {
		return session.State{}, fmt.Errorf("etcd store: %w", err)
	}
	return stateOf(merged, revocations)
}

// List implements session.Store.
func (s *Store) List(ctx context.Context, subject string) ([]session.State, error) {
	records, revoked := s.records+path(subject, ""), s.revoked+path(subject, "")
	read, err := etcdconn.Txn(ctx, s.client, nil,
		[]clientv3.Op{clientv3.OpGet(records, clientv3.WithPrefix()), clientv3.OpGet(revoked, clientv3.WithPrefix())}, nil)
	if err != nil {
		return nil, fmt.Errorf("etcd store: %w", err)
	}
	byID := map[string]*mvccpb.KeyValue{}
	for _, kv := range read.Responses[1].GetResponseRange().Kvs {
		byID[string(kv.Key[len(revoked):])] = kv
	}
	var states []session.State
	for _, kv := range read.Responses[0].GetResponseRange().Kvs {
		record, err := stored.DecodeRecord(kv.Value)
		if err != nil {
			continue // it counts as missing, as it does for Raise
		}
		state, err := stateOf(record, []*mvccpb.KeyValue{byID[record.ID], byID[""]})
		if err != nil {
			return nil, err
		}
		states = append(states, state)
	}
	return states, nil
}

// Revoke implements session.Store. A repeat that changes nothing writes nothing:
// the first write went to the feed in the same transaction.
func (s *Store) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	if err := storebase.CheckRevoke(ctx, r, ttl); err != nil {
		return session.Revocation{}, err
	}
	var value string
	_, err := s.update(ctx, update{
		key:     s.revoked + path(r.Subject, r.SessionID),
		ttl:     ttl,
		publish: true,
		next: func(old []byte) string {
			earlier, _ := stored.DecodeRevocation(old) // zero if missing or unreadable
			value = stored.EncodeRevocation(r.After(earlier))
			return value
		},
	})
	if err != nil {
		return session.Revocation{}, err
	}
	return stored.DecodeRevocation([]byte(value))
}

// stateOf skips the revocations that are nil. One that is unreadable is an
// error: a state without it would show the session live.
func stateOf(record session.Record, revocations []*mvccpb.KeyValue) (session.State, error) {
	state := session.State{Record: record}
	for _, kv := range revocations {
		if kv == nil {
			continue
		}
		r, err := stored.DecodeRevocation(kv.Value)
		if err != nil {
			return session.State{}, fmt.Errorf("etcd store: %w", err)
		}
		state.Revocations = append(state.Revocations, r)
	}
	return state, nil
}
