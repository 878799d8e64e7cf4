// Package sqllock is the Locker on every SQL database.
package sqllock

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/slideauth/slideauth/internal/registry"
	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/lockbase"
)

// Register makes locker.Open use open for the schemes.
func Register(open sqlconn.Opener, schemes ...string) {
	registry.Offer("locker", schemes, func(ctx context.Context, url string) (locker.Handle, error) {
		pool, err := open(url)
		if err != nil {
			return nil, err
		}
		return New(ctx, pool)
	})
}

type sqlLocker struct {
	db         *sqlconn.DB
	take, free sqlconn.Op
}

// New returns a Locker on the pool.
func New(ctx context.Context, pool sqlconn.Pool) (locker.Handle, error) {
	db, err := sqlconn.Attach(ctx, pool, sqlconn.Locks)
	if err != nil {
		return nil, err
	}
	// A take answers with the key's owner afterwards, so one that is sent twice wins twice.
	take := db.Dialect.Upsert("INSERT INTO {locks} (name_key, owner, lapses_ms) VALUES ($key, $owner, {now} + $ttl)", "name_key",
		"owner = CASE WHEN {locks}.lapses_ms <= {now} THEN $owner ELSE {locks}.owner END",
		"lapses_ms = CASE WHEN {locks}.lapses_ms <= {now} THEN {now} + $ttl ELSE {locks}.lapses_ms END")
	const free = "DELETE FROM {locks} WHERE name_key = $key AND owner = $owner"
	l := &sqlLocker{db, db.Op(take, "SELECT owner FROM {locks} WHERE name_key = $key"), db.Op(free, "SELECT 0")}
	if db.Dialect == sqlconn.Postgres {
		// A loser writes no new version of the row.
		l.take, l.free = db.Op(take+" WHERE {locks}.lapses_ms <= {now} OR {locks}.owner = $owner RETURNING owner"), db.Op(free)
	}
	return lockbase.Handle(l, db.Close), nil
}

func (l *sqlLocker) TryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	if err := lockbase.Check(ctx, key, ttl); err != nil {
		return nil, err
	}
	owner := rand.Int64()
	k := &lock{l, sqlconn.Args{
		Ints:  map[string]int64{"owner": owner, "ttl": sqlconn.Millis(ttl)},
		Bytes: map[string]string{"key": sqlconn.Key(key)},
	}}
	switch owners, err := k.run(ctx, l.take); {
	case err != nil:
		return nil, err
	case !slices.Contains(owners, owner):
		return nil, locker.ErrHeld
	}
	return k, nil
}

type lock struct {
	locker *sqlLocker
	args   sqlconn.Args
}

func (k *lock) Unlock(ctx context.Context) error {
	_, err := k.run(ctx, k.locker.free)
	return err
}

func (k *lock) run(ctx context.Context, op sqlconn.Op) ([]int64, error) {
	owners, err := sqlconn.Query(ctx, k.locker.db, op, k.args, sqlconn.Int)
	if err != nil {
		return nil, fmt.Errorf("%s lock: %w", k.locker.db.Dialect.Name, err)
	}
	return owners, nil
}
