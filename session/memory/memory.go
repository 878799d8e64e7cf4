// Package memory is a Store for a service that runs as one process, and for
// tests. It registers the scheme memory://.
//
// It forgets everything at restart: a token that was logged out works again
// until it expires.
package memory

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
	"github.com/slideauth/slideauth/session/internal/stored"
)

func init() {
	session.Register("memory", func(_ context.Context, url string) (session.Handle, error) {
		u, err := backendurl.Parse(url)
		if err != nil {
			return nil, err
		}
		if err := u.Bare(); err != nil {
			return nil, err
		}
		return New(Config{}), nil
	})
}

// Config describes a Store.
type Config struct {
	// Now is the clock that items expire by. The default is time.Now.
	Now func() time.Time
}

// A Store keeps sessions in maps, and frees them as they expire.
type Store struct {
	now func() time.Time

	mu          sync.Mutex
	records     map[string]map[string]kept[session.Record] // by subject, then id
	revocations map[target]kept[session.Revocation]
	watchers    map[*watcher]struct{}
	sweeper     *time.Timer // nil while there is nothing to sweep
	// The most entries that the two maps have had since they were made.
	recordsPeak, revocationsPeak int
}

// A target is a session or, with no id, a subject.
type target struct{ subject, id string }

type kept[T any] struct {
	item  T
	until time.Time
}

func (k kept[T]) live(now time.Time) bool { return now.Before(k.until) }

// replace returns item, kept for ttl or for as long as k if that is longer.
func (k kept[T]) replace(item T, now time.Time, ttl time.Duration) kept[T] {
	return kept[T]{item, now.Add(max(ttl, k.until.Sub(now)))}
}

const sweepInterval = time.Minute

// New returns an empty Store.
func New(cfg Config) *Store {
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	return &Store{
		now:         cfg.Now,
		records:     map[string]map[string]kept[session.Record]{},
		revocations: map[target]kept[session.Revocation]{},
		watchers:    map[*watcher]struct{}{},
	}
}

// toMillis keeps of a time what the other stores do, so that code tested on
// this one behaves alike on them.
func toMillis(t time.Time) time.Time { return stored.Time(stored.Millis(t)) }

// Raise implements session.Store.
func (s *Store) Raise(ctx context.Context, r session.Record, ttl time.Duration) (session.State, error) {
	if err := storebase.CheckRaise(ctx, r, ttl); err != nil {
		return session.State{}, err
	}
	r.Start, r.SeenAt, r.ExpiresAt = toMillis(r.Start), toMillis(r.SeenAt), toMillis(r.ExpiresAt)
	s.mu.Lock()
	defer s.mu.Unlock()
	now, sessions := s.now(), s.records[r.Subject]
	if sessions == nil {
		sessions = map[string]kept[session.Record]{}
		s.records[r.Subject] = sessions
	}
	old := sessions[r.ID]
	if old.live(now) {
		r = old.item.Merge(r)
	}
	sessions[r.ID] = old.replace(r, now, ttl)
	s.startSweeper()
	return s.state(r, now), nil
}

// List implements session.Store.
func (s *Store) List(ctx context.Context, subject string) ([]session.State, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	var states []session.State
	for _, r := range s.records[subject] {
		if r.live(now) {
			states = append(states, s.state(r.item, now))
		}
	}
	return states, nil
}

func (s *Store) state(r session.Record, now time.Time) session.State {
	state := session.State{Record: r}
	for _, t := range []target{{r.Subject, r.ID}, {r.Subject, ""}} {
		if revocation := s.revocations[t]; revocation.live(now) {
			state.Revocations = append(state.Revocations, revocation.item)
		}
	}
	return state
}

// Revoke implements session.Store.
func (s *Store) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	if err := storebase.CheckRevoke(ctx, r, ttl); err != nil {
		return session.Revocation{}, err
	}
	r.Until = toMillis(r.Until)
	s.mu.Lock()
	defer s.mu.Unlock()
	now, t := s.now(), target{r.Subject, r.SessionID}
	old := s.revocations[t]
	if !old.live(now) {
		old = kept[session.Revocation]{}
	}
	r = r.After(old.item)
	s.revocations[t] = old.replace(r, now, ttl)
	for w := range s.watchers {
		w.push(r)
	}
	s.startSweeper()
	return r, nil
}

func (s *Store) startSweeper() {
	if s.sweeper == nil {
		s.sweeper = time.AfterFunc(sweepInterval, s.sweep)
	}
}

func (s *Store) sweep() {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	s.recordsPeak, s.revocationsPeak = max(s.recordsPeak, len(s.records)), max(s.revocationsPeak, len(s.revocations))
	for subject, sessions := range s.records {
		if dropExpired(sessions, now); len(sessions) == 0 {
			delete(s.records, subject)
		}
	}
	dropExpired(s.revocations, now)
	s.records, s.recordsPeak = shrink(s.records, s.recordsPeak)
	s.revocations, s.revocationsPeak = shrink(s.revocations, s.revocationsPeak)
	if len(s.records)+len(s.revocations) == 0 {
		s.sweeper = nil
	} else if s.sweeper != nil {
		s.sweeper.Reset(sweepInterval)
	}
}

func dropExpired[K comparable, T any](items map[K]kept[T], now time.Time) {
	for key, k := range items {
		if !k.live(now) {
			delete(items, key)
		}
	}
}

// shrink copies a map that is mostly empty, since a map never gives memory back.
func shrink[K comparable, V any](m map[K]V, peak int) (_ map[K]V, newPeak int) {
	if len(m) >= peak/2 {
		return m, peak
	}
	return maps.Collect(maps.All(m)), len(m)
}

// Close stops the timer that frees expired items. The items stay, and another
// write starts the timer again.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sweeper != nil {
		s.sweeper.Stop()
		s.sweeper = nil
	}
	return nil
}
