// Package sqlstore is the Store on every SQL database.
package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/slideauth/slideauth/internal/registry"
	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
)

// memory is how long a Watch can be away, while others revoke, and still resume.
const memory = time.Hour

// never is the zero time, which is stored like any other so that SQL orders it as Go does.
var never = time.Time{}.UnixMilli()

func timeOf(ms int64) time.Time {
	if ms == never {
		return time.Time{}
	}
	return time.UnixMilli(ms)
}

// Register makes session.Open use open for the schemes.
func Register(open sqlconn.Opener, schemes ...string) {
	registry.Offer("session", schemes, func(ctx context.Context, url string) (session.Handle, error) {
		pool, err := open(url)
		if err != nil {
			return nil, err
		}
		return New(ctx, pool)
	})
}

type store struct {
	db                        *sqlconn.DB
	raise, list, revoke, poll sqlconn.Op
}

// New returns a Store on the pool.
func New(ctx context.Context, pool sqlconn.Pool) (session.Handle, error) {
	db, err := sqlconn.Attach(ctx, pool, sqlconn.Sessions, sqlconn.Revocations, sqlconn.History)
	if err != nil {
		return nil, err
	}
	return storebase.Handle(&store{db, raiseOp(db), listOp(db), revokeOp(db), pollOp(db)}, db.Close), nil
}

var noIDKey = sqlconn.Key("")

func names(subject, id string) map[string]string {
	return map[string]string{"subject": subject, "id": id, "subject_key": sqlconn.Key(subject), "id_key": sqlconn.Key(id), "no_id_key": noIDKey}
}

func (s *store) Raise(ctx context.Context, r session.Record, ttl time.Duration) (session.State, error) {
	if err := storebase.CheckRaise(ctx, r, ttl); err != nil {
		return session.State{}, err
	}
	args := sqlconn.Args{Bytes: names(r.Subject, r.ID), Ints: map[string]int64{
		"start": r.Start.UnixMilli(), "generation": r.Generation, "seen": r.SeenAt.UnixMilli(), "epoch": r.Epoch,
		"expires": r.ExpiresAt.UnixMilli(), "ttl": sqlconn.Millis(ttl), "never": never,
	}}
	args.Bytes["label"] = r.Label
	return queryOne(ctx, s, s.raise, args, scanState(r.Subject))
}

func (s *store) List(ctx context.Context, subject string) ([]session.State, error) {
	states, err := sqlconn.Query(ctx, s.db, s.list, sqlconn.Args{Bytes: names(subject, "")}, scanState(subject))
	if err != nil {
		return nil, s.failed(err)
	}
	return states, nil
}

func scanState(subject string) func(*sql.Rows) (session.State, error) {
	return func(rows *sql.Rows) (session.State, error) {
		r := session.Record{Subject: subject}
		var id, label []byte // some drivers read empty bytes as NULL
		var start, seen, expires int64
		var ownUntil, wholeEpoch, wholeUntil sql.NullInt64
		if err := rows.Scan(&id, &label, &start, &r.Generation, &seen, &r.Epoch, &expires, &ownUntil, &wholeEpoch, &wholeUntil); err != nil {
			return session.State{}, err
		}
		r.ID, r.Label, r.Start, r.SeenAt, r.ExpiresAt = string(id), string(label), timeOf(start), timeOf(seen), timeOf(expires)
		state := session.State{Record: r}
		if ownUntil.Valid {
			state.Revocations = append(state.Revocations, session.Revocation{Subject: subject, SessionID: r.ID, Until: timeOf(ownUntil.Int64)})
		}
		if wholeUntil.Valid {
			state.Revocations = append(state.Revocations, session.Revocation{Subject: subject, Epoch: wholeEpoch.Int64, Until: timeOf(wholeUntil.Int64)})
		}
		return state, nil
	}
}

func (s *store) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	if err := storebase.CheckRevoke(ctx, r, ttl); err != nil {
		return session.Revocation{}, err
	}
	args := sqlconn.Args{Bytes: names(r.Subject, r.SessionID), Ints: map[string]int64{
		"epoch": r.After(session.Revocation{}).Epoch, "until": r.Until.UnixMilli(),
		"ttl": sqlconn.Millis(ttl), "memory": sqlconn.Millis(min(ttl, memory)), "mark": rand.Int64(),
	}}
	return queryOne(ctx, s, s.revoke, args, func(rows *sql.Rows) (session.Revocation, error) {
		stored := r
		var until int64
		err := rows.Scan(&stored.Epoch, &until)
		stored.Until = timeOf(until)
		return stored, err
	})
}

func queryOne[T any](ctx context.Context, s *store, op sqlconn.Op, args sqlconn.Args, scan func(*sql.Rows) (T, error)) (none T, err error) {
	results, err := sqlconn.Query(ctx, s.db, op, args, scan)
	if err == nil && len(results) != 1 {
		err = fmt.Errorf("a write returned %d rows in place of one", len(results))
	}
	if err != nil {
		return none, s.failed(err)
	}
	return results[0], nil
}

func (s *store) failed(err error) error { return fmt.Errorf("%s store: %w", s.db.Dialect.Name, err) }
