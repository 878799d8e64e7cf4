// Package redis is a Store on one Redis deployment, version 6.2.7 or later: a
// single server, Sentinel or Cluster. It is the usual choice for several
// instances. It registers the schemes redis://, rediss://, redis+sentinel:// and
// redis+cluster://.
//
// A Redis that evicts keys or restarts empty forgets revocations. Run it with
// maxmemory-policy noeviction and appendonly yes.
package redis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/redisconn"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
	"github.com/slideauth/slideauth/session/internal/stored"
)

// listPage is how many sessions one script reads.
const listPage = 200

func init() {
	for _, scheme := range redisconn.Schemes() {
		session.Register(scheme, open)
	}
}

func open(ctx context.Context, url string) (session.Handle, error) {
	client, prefix, err := redisconn.Open(ctx, url)
	if err != nil {
		return nil, err
	}
	s, err := New(Config{Client: client, Prefix: prefix})
	if err != nil {
		return nil, errors.Join(err, client.Close())
	}
	return storebase.Handle(s, client.Close), nil
}

// Config describes a Store.
type Config struct {
	// Client is a go-redis client that reads from masters. The caller closes it.
	// Each Watch keeps one of its connections busy.
	Client redis.UniversalClient
	// Prefix starts every key. The default is "slideauth:".
	Prefix string
}

// A Store keeps sessions on Redis. In a Cluster each subject's keys share a
// slot, and the feed has one of its own.
type Store struct {
	client redis.UniversalClient
	prefix string
	// feed holds the keys live, log and head, in the order that scripts take them.
	feed []string
}

// New returns a Store. It does not contact the server.
func New(cfg Config) (*Store, error) {
	if cfg.Client == nil {
		return nil, errors.New("a Redis client is required")
	}
	if cluster, ok := cfg.Client.(*redis.ClusterClient); ok && cluster.Options().ReadOnly {
		return nil, errors.New("the client reads from replicas, which can lag behind a logout: turn off ReadOnly, RouteByLatency and RouteRandomly")
	}
	if err := redisconn.CheckPrefix(cfg.Prefix); err != nil {
		return nil, err
	}
	prefix := fmt.Sprintf("%sv%d:", cmp.Or(cfg.Prefix, backendurl.RedisStorePrefix), stored.Version)
	feed := prefix + "{feed}:"
	return &Store{client: cfg.Client, prefix: prefix, feed: []string{feed + "live", feed + "log", feed + "head"}}, nil
}

// subjectKeys is the start of one subject's keys.
type subjectKeys string

func (s *Store) keysOf(subject string) subjectKeys {
	return subjectKeys(s.prefix + "{" + stored.Tag(subject) + "}:")
}

func (k subjectKeys) index() string           { return string(k) + "sessions" }
func (k subjectKeys) record(id string) string { return string(k) + "session:" + id }

// revoked names a session's revocation or, with no id, the subject's.
func (k subjectKeys) revoked(id string) string { return string(k) + "revoked:" + id }

// Raise implements session.Store, in one round trip.
func (s *Store) Raise(ctx context.Context, r session.Record, ttl time.Duration) (session.State, error) {
	if err := storebase.CheckRaise(ctx, r, ttl); err != nil {
		return session.State{}, err
	}
	k := s.keysOf(r.Subject)
	fields, err := s.run(ctx, raiseScript, stateFields, []string{k.revoked(""), k.record(r.ID), k.revoked(r.ID), k.index()},
		r.ID, redisconn.Millis(ttl), r.Generation, stored.Millis(r.SeenAt), r.Epoch, stored.Millis(r.ExpiresAt), stored.Millis(r.Start), r.Label)
	if err != nil {
		return session.State{}, err
	}
	state, unsent, err := decodeState(r.Subject, r.ID, fields)
	s.resend(ctx, unsent)
	return state, err
}

// List implements session.Store.
func (s *Store) List(ctx context.Context, subject string) ([]session.State, error) {
	k := s.keysOf(subject)
	ids, err := s.run(ctx, indexScript, 0, []string{k.index()})
	if err != nil {
		return nil, err
	}
	var states []session.State
	var unsent []mark
	for page := range slices.Chunk(ids, listPage) {
		keys := []string{k.revoked("")}
		for _, id := range page {
			keys = append(keys, k.record(id), k.revoked(id))
		}
		fields, err := s.run(ctx, statesScript, len(page)*stateFields, keys)
		if err != nil {
			return nil, err
		}
		for i, id := range page {
			if fields[i*stateFields] == "" {
				continue // it has just expired, or is unreadable
			}
			state, marks, err := decodeState(subject, id, fields[i*stateFields:])
			if err != nil {
				return nil, err
			}
			states, unsent = append(states, state), append(unsent, marks...)
		}
	}
	s.resend(ctx, unsent)
	return states, nil
}

// run runs a script that returns at least that many strings.
func (s *Store) run(ctx context.Context, script *redis.Script, least int, keys []string, args ...any) ([]string, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	fields, err := redisconn.Call(ctx, s.client, func() ([]string, error) {
		return script.Run(ctx, s.client, keys, args...).StringSlice()
	})
	if err == nil && len(fields) < least {
		err = fmt.Errorf("a reply has %d fields in place of %d", len(fields), least)
	}
	if err != nil {
		return nil, fmt.Errorf("redis store: %w", err)
	}
	return fields, nil
}
