package memory

import (
	"context"
	"time"

	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
)

// A watcher is the queue of one Watch, so that a slow receiver holds up no writer.
type watcher struct {
	pending []session.Revocation // guarded by the Store's mutex
	wake    chan struct{}
}

func (w *watcher) push(r session.Revocation) {
	w.pending = append(w.pending, r)
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// Watch implements session.Store.
func (s *Store) Watch(ctx context.Context, _ string, deliver func(session.Batch)) error {
	w := &watcher{wake: make(chan struct{}, 1)}
	s.mu.Lock()
	now := s.now()
	for _, r := range s.revocations {
		if r.live(now) {
			w.pending = append(w.pending, r.item)
		}
	}
	s.watchers[w] = struct{}{}
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.watchers, w)
	}()

	heartbeat := time.NewTicker(storebase.Heartbeat)
	defer heartbeat.Stop()
	for ctx.Err() == nil {
		s.mu.Lock()
		batch := session.Batch{Revocations: w.pending, Current: true}
		w.pending = nil
		s.mu.Unlock()
		deliver(batch)
		select {
		case <-w.wake:
		case <-heartbeat.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}
