// Package redis is a Store on one Redis deployment, version 6.2 or later: a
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
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/internal/redisconn"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
	"github.com/slideauth/slideauth/session/internal/stored"
)

const (
	// logLength is about how many revocations a reader can fall behind before
	// it has to load them all again.
	logLength = 10_000
	// listPage is how many sessions one script reads.
	listPage = 200
)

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
	// The feed's keys.
	live, log, head string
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
	prefix := fmt.Sprintf("%sv%d:", cmp.Or(cfg.Prefix, "slideauth:"), stored.Version)
	feed := prefix + "{feed}:"
	return &Store{client: cfg.Client, prefix: prefix, live: feed + "live", log: feed + "log", head: feed + "head"}, nil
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
	return decodeState(r.Subject, r.ID, fields)
}

// List implements session.Store.
func (s *Store) List(ctx context.Context, subject string) ([]session.State, error) {
	k := s.keysOf(subject)
	ids, err := s.run(ctx, indexScript, 0, []string{k.index()})
	if err != nil {
		return nil, err
	}
	var states []session.State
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
				continue // it has just expired
			}
			state, err := decodeState(subject, id, fields[i*stateFields:])
			if err != nil {
				return nil, err
			}
			states = append(states, state)
		}
	}
	return states, nil
}

// Revoke implements session.Store. It takes two steps, since a script reaches
// one slot: it marks the revocation beside the subject's records, where a refresh
// reads it, and then publishes it to the feed.
func (s *Store) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	if err := storebase.CheckRevoke(ctx, r, ttl); err != nil {
		return session.Revocation{}, err
	}
	fields, err := s.run(ctx, markScript, 3, []string{s.keysOf(r.Subject).revoked(r.SessionID)},
		redisconn.Millis(ttl), rand.Text(), r.SessionID == "", r.Epoch, stored.Millis(r.Until))
	if err != nil {
		return session.Revocation{}, err
	}
	var d decoder
	r.Epoch, r.Until = d.number(fields[0]), d.time(fields[1])
	keep := max(d.number(fields[2]), redisconn.Millis(ttl))
	if d.err != nil {
		return session.Revocation{}, d.err
	}
	_, err = s.run(ctx, publishScript, 0, []string{s.live, s.log, s.head}, keep, stored.EncodeRevocation(r), logLength)
	if err != nil {
		return session.Revocation{}, err
	}
	return r, nil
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

func decodeState(subject, id string, fields []string) (session.State, error) {
	var d decoder
	state := session.State{Record: session.Record{
		Subject: subject, ID: id,
		Generation: d.number(fields[0]), SeenAt: d.time(fields[1]), Epoch: d.number(fields[2]),
		ExpiresAt: d.time(fields[3]), Start: d.time(fields[4]), Label: fields[5],
	}}
	for i, id := range []string{id, ""} {
		if epoch, until := fields[6+2*i], fields[7+2*i]; until != "" {
			state.Revocations = append(state.Revocations,
				session.Revocation{Subject: subject, SessionID: id, Epoch: d.number(epoch), Until: d.time(until)})
		}
	}
	return state, d.err
}

// A decoder reads stored numbers, and remembers whether any was malformed.
type decoder struct{ err error }

func (d *decoder) number(text string) int64 {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		d.err = errors.New("redis store: a stored number is malformed; does something else write under this prefix?")
	}
	return n
}

func (d *decoder) time(text string) time.Time { return stored.Time(d.number(text)) }
