// Package session defines the store that lets sessions end, and opens one by URL.
//
// An authenticator with a store can log out, list a user's devices and notice a
// stolen token. A backend registers its schemes when it is imported:
//
//	import _ "github.com/slideauth/slideauth/session/redis"
//
// To write your own, implement [Store], call [Register], and check it with
// package conformance. A store makes no decisions: it merges what it is given,
// keeps it for a time, and passes revocations on.
package session

import (
	"context"
	"time"
)

// A Store keeps session records and revocations for all instances. It is safe
// for concurrent use.
//
// Subjects and ids are any non-empty UTF-8, NUL included; one over 9 KiB may be
// refused. A session is identified by both together.
//
// Times come from the callers' clocks: a store keeps them to the millisecond, a
// zero time as zero, and never compares them with its own. It keeps an item for
// at least the longest ttl that it was given, and drops it some time after. A
// ttl of zero or less is an error.
//
// A call sees the effect of every call that returned before it began. After an
// error a write may or may not have happened. Every method returns soon after
// its context ends.
type Store interface {
	// Raise merges r into its session's record, as Record.Merge does, in one
	// atomic step, and returns the session's state afterwards. A missing record
	// becomes r.
	Raise(ctx context.Context, r Record, ttl time.Duration) (State, error)

	// List returns the state of each of the subject's sessions that has a
	// record, revoked or not, in any order. It changes nothing.
	List(ctx context.Context, subject string) ([]State, error)

	// Revoke stores r, whether or not the session has a record, and sends it
	// to every Watch. It returns what it stored: r.After the revocation that it
	// held for the same session or subject, found in one atomic step.
	Revoke(ctx context.Context, r Revocation, ttl time.Duration) (Revocation, error)

	// Watch sends every stored revocation to deliver, then each new one as it
	// is made, and runs until ctx ends or the backend fails. It always returns
	// an error, and the caller then starts another Watch.
	//
	// It skips nothing: if it may have missed a revocation, it sends them all
	// again or returns. Order and repeats do not matter. While it is up to date
	// it sends a Current batch, empty or not, at least once a second. It should
	// send the first without waiting for news, since requests may wait for it. It
	// calls deliver from one goroutine at a time, and not after it returns.
	//
	// The cursor is empty, or that of a batch from an earlier Watch. A store
	// may use it to leave out what was sent until then, or ignore it.
	Watch(ctx context.Context, cursor string, deliver func(Batch)) error
}

// A Record is what is known of one session. It holds no token.
type Record struct {
	Subject string
	ID      string
	// Label is the application's description of the device.
	Label string
	// Start is the time of the login.
	Start time.Time
	// Generation is the highest that was seen on a request, and SeenAt is when
	// it was first seen.
	Generation int64
	SeenAt     time.Time
	// Epoch is that of the session's tokens.
	Epoch int64
	// ExpiresAt is the latest that any token of the session may expire.
	ExpiresAt time.Time
}

// Merge returns r raised by update. Nothing falls, so a repeated or a late
// update is harmless: Generation, Epoch and ExpiresAt take the greater value,
// SeenAt changes only when Generation rises, and Label and Start only if unset.
func (r Record) Merge(update Record) Record {
	if update.Generation > r.Generation {
		r.Generation, r.SeenAt = update.Generation, update.SeenAt
	}
	r.Epoch = max(r.Epoch, update.Epoch)
	if update.ExpiresAt.After(r.ExpiresAt) {
		r.ExpiresAt = update.ExpiresAt
	}
	if r.Label == "" {
		r.Label = update.Label
	}
	if r.Start.IsZero() {
		r.Start = update.Start
	}
	return r
}

// A Revocation ends one session or, with no SessionID, every session of the
// subject whose epoch is less than Epoch.
type Revocation struct {
	Subject   string
	SessionID string
	// Epoch is 0 if there is a SessionID.
	Epoch int64
	// Until is when every token that it covers has expired.
	Until time.Time
}

// After returns r as it must be stored in place of the earlier revocation of
// the same session or subject, which is the zero value if there is none. Until
// never falls, and a subject's Epoch always rises.
func (r Revocation) After(earlier Revocation) Revocation {
	if r.SessionID == "" {
		r.Epoch = max(r.Epoch, earlier.Epoch+1)
	}
	if earlier.Until.After(r.Until) {
		r.Until = earlier.Until
	}
	return r
}

// State is a session's record, and the revocations stored for the session and
// for its subject: none, one or both, in any order.
type State struct {
	Record      Record
	Revocations []Revocation
}

// A Batch is a piece of the revocation feed. The receiver may keep it.
type Batch struct {
	Revocations []Revocation
	// Current is true if, with this batch, the receiver has all that the
	// backend held a moment ago.
	Current bool
	// Reload marks the first batch of a load of everything, which a Watch began
	// because it could not go on from where it was. Revocations that the receiver
	// knows, and that have not come again by the next Current batch, were lost,
	// and it stores them again. A Watch with no cursor need not set it.
	Reload bool
	// Cursor, if not empty, lets a later Watch resume after this batch.
	Cursor string
	// Unreadable counts the stored entries that were left out because they
	// could not be decoded. One of them must not block the rest.
	Unreadable int
}
