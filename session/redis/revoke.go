package redis

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/slideauth/slideauth/internal/redisconn"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
	"github.com/slideauth/slideauth/session/internal/stored"
)

// logLength is about how many revocations a reader can fall behind before it
// has to load them all again.
const logLength = 10_000

// A mark is a revocation as it is kept beside its subject's records, where a
// refresh reads it.
type mark struct {
	session.Revocation
	// unsent is the id of the write that made it, if the feed may lack it.
	// Only then is ttlMillis set.
	unsent    string
	ttlMillis int64
}

// Revoke implements session.Store. A script reaches one slot, so it takes three
// round trips: it writes the revocation beside the subject's records, publishes
// it to the feed, and notes that it did. If it fails in between, the next call
// that reads the revocation publishes it. A repeat takes a fourth, to retract the
// revocation that it replaces.
func (s *Store) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	if err := storebase.CheckRevoke(ctx, r, ttl); err != nil {
		return session.Revocation{}, err
	}
	fields, err := s.run(ctx, markScript, markFields, []string{s.keysOf(r.Subject).revoked(r.SessionID)},
		redisconn.Millis(ttl), rand.Text(), r.SessionID == "", r.Epoch, stored.Millis(r.Until))
	if err != nil {
		return session.Revocation{}, err
	}
	var d decoder
	m := d.mark(r.Subject, r.SessionID, fields)
	if d.err != nil {
		return session.Revocation{}, d.err
	}
	if m.unsent != "" {
		if err := s.publish(ctx, m); err != nil {
			return session.Revocation{}, err
		}
	}
	return m.Revocation, nil
}

func (s *Store) publish(ctx context.Context, m mark) error {
	_, err := s.run(ctx, publishScript, 0, s.feed, m.ttlMillis, stored.EncodeRevocation(m.Revocation), m.unsent, logLength)
	if err != nil {
		return err
	}
	ctx, cancel := spareTime(ctx)
	defer cancel()
	// If either of these fails, the feed only has the revocation twice.
	outdone, _ := s.run(ctx, sentScript, 0, []string{s.keysOf(m.Subject).revoked(m.SessionID)}, m.unsent, m.Epoch, stored.Millis(m.Until))
	if len(outdone) == 2 {
		var d decoder
		m.Epoch, m.Until = d.number(outdone[0]), d.time(outdone[1])
		_, _ = s.run(ctx, retractScript, 0, s.feed[:1], stored.EncodeRevocation(m.Revocation))
	}
	return nil
}

// resend finishes what a Revoke left half done. Otherwise the instance that has
// just read the mark would refuse the session, and with it the user's next try
// at logging out, while the others never heard of it.
func (s *Store) resend(ctx context.Context, unsent []mark) {
	if len(unsent) == 0 {
		return
	}
	ctx, cancel := spareTime(ctx)
	defer cancel()
	done := map[string]bool{} // a list has the subject's mark once for each session
	for _, m := range unsent {
		if !done[m.SessionID] && s.publish(ctx, m) != nil {
			return // the next read tries again
		}
		done[m.SessionID] = true
	}
}

// spareTime bounds work that the caller's answer does not depend on, so that the
// answer still comes by the deadline.
func spareTime(ctx context.Context) (context.Context, context.CancelFunc) {
	limit := feedTimeout
	if deadline, ok := ctx.Deadline(); ok {
		limit = min(limit, time.Until(deadline)/2)
	}
	return context.WithTimeout(ctx, limit)
}
