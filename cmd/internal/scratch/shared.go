package scratch

import (
	"context"
	"strings"
	"time"

	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

// On SQL a prefix names tables, which would stay behind, and which the service's
// user may not be allowed to create. So a Space shares the service's tables, and
// goes before each key and subject.

type sharedLock struct {
	locker.Handle
	space string
}

func (l sharedLock) TryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	return l.Handle.TryLock(ctx, l.space+key, ttl)
}

type sharedStore struct {
	session.Handle
	space string
}

func (s sharedStore) Raise(ctx context.Context, r session.Record, ttl time.Duration) (session.State, error) {
	r.Subject = s.space + r.Subject
	state, err := s.Handle.Raise(ctx, r, ttl)
	return s.state(state), err
}

func (s sharedStore) List(ctx context.Context, subject string) ([]session.State, error) {
	states, err := s.Handle.List(ctx, s.space+subject)
	for i, state := range states {
		states[i] = s.state(state)
	}
	return states, err
}

func (s sharedStore) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	r.Subject = s.space + r.Subject
	r, err := s.Handle.Revoke(ctx, r, ttl)
	r.Subject = strings.TrimPrefix(r.Subject, s.space)
	return r, err
}

func (s sharedStore) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	return s.Handle.Watch(ctx, cursor, func(b session.Batch) {
		b.Revocations = s.own(b.Revocations)
		deliver(b)
	})
}

func (s sharedStore) state(state session.State) session.State {
	state.Record.Subject, state.Revocations = strings.TrimPrefix(state.Record.Subject, s.space), s.own(state.Revocations)
	return state
}

// own returns the Space's revocations, under the subjects that its user knows.
func (s sharedStore) own(all []session.Revocation) (own []session.Revocation) {
	for _, r := range all {
		var ours bool
		if r.Subject, ours = strings.CutPrefix(r.Subject, s.space); ours {
			own = append(own, r)
		}
	}
	return own
}
