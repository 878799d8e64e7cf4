// Package sqlconn holds what the SQL lock and store share: the dialects, the
// schema, and the running of statements. It links no driver.
package sqlconn

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	sweepEvery   = 15 * time.Second
	sweepBatch   = 500
	sweepTimeout = 10 * time.Second
)

// A Pool is a database, and what its URL or its owner says about it.
type Pool struct {
	SQL    *sql.DB
	Prefix string
	// Dialect is nil if the database must be asked.
	Dialect *Dialect
	// Owned says that closing the DB closes SQL.
	Owned bool
	// Listen, if not nil, calls wake whenever the channel may have been notified.
	// It returns when ctx ends, or if the server cannot do that.
	Listen func(ctx context.Context, channel string, wake func())
}

// An Opener makes the Pool that a URL names. It contacts no server.
type Opener func(url string) (Pool, error)

// A DB is a Pool whose tables are in place.
type DB struct {
	Pool

	words *strings.Replacer
	// batches says that a whole transaction can be sent at once.
	batches bool
	// writing queues this handle's writers, for SQLite, which has no queue.
	writing chan struct{}

	life     context.Context
	end      context.CancelFunc
	sweeping sync.WaitGroup
}

// Attach creates the tables if they are missing, and checks that the named ones
// can be used. From then until Close it deletes their lapsed rows. If it fails,
// it closes a pool that is Owned.
func Attach(ctx context.Context, p Pool, tables ...string) (*DB, error) {
	if p.SQL == nil {
		return nil, errors.New("a *sql.DB is required")
	}
	p.Prefix = cmp.Or(p.Prefix, defaultPrefix)
	db := &DB{Pool: p, writing: make(chan struct{}, 1)}
	db.life, db.end = context.WithCancel(context.Background())
	if err := db.prepare(ctx, tables); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	db.sweeping.Go(func() { db.keepSweeping(tables) })
	return db, nil
}

func (db *DB) prepare(ctx context.Context, tables []string) (err error) {
	if err := checkPrefix(db.Prefix); err != nil {
		return err
	}
	if db.Dialect == nil {
		if db.Dialect, err = detach(ctx, db.life, db.identify); err != nil {
			return fmt.Errorf("asking what kind of database this is: %w", err)
		}
	}
	db.words = db.Dialect.replacer(db.Prefix)
	switch db.Dialect {
	case MySQL:
		db.batches, err = detach(ctx, db.life, db.examineMySQL)
		err = db.explain(err)
	case SQLite:
		err = db.examineSQLite(ctx)
	}
	if err != nil {
		return err
	}
	return db.ensureSchema(ctx, tables)
}

func (db *DB) identify(ctx context.Context) (*Dialect, error) {
	var version string
	err := db.SQL.QueryRowContext(ctx, "SELECT version()").Scan(&version)
	switch {
	case err == nil && strings.HasPrefix(version, "PostgreSQL"):
		return Postgres, nil
	case err == nil && strings.IndexAny(version, "0123456789") == 0:
		return MySQL, nil
	case err == nil:
		return nil, fmt.Errorf("%q is not PostgreSQL, MySQL, MariaDB or SQLite", version)
	case strings.Contains(err.Error(), "no such function"), SQLite.faultOf(err) == contended, SQLite.faultOf(err) == barred:
		return SQLite, nil
	}
	return nil, err
}

// dirtyReads refuses a pool on which a poll could see a logout's number before its row, and so skip it for good.
func dirtyReads(cure string) error {
	return errors.New("the connections read rows that are not committed, and would miss logouts: " + cure)
}

func (db *DB) examineSQLite(ctx context.Context) error {
	dirty, err := Query(ctx, db, db.Op("PRAGMA read_uncommitted"), Args{}, Int)
	if slices.Contains(dirty, 1) {
		return dirtyReads("turn read_uncommitted off")
	}
	return err
}

func (db *DB) examineMySQL(ctx context.Context) (batches bool, err error) {
	var autocommit bool
	if err := db.SQL.QueryRowContext(ctx, "SELECT @@autocommit").Scan(&autocommit); err != nil {
		return false, err
	}
	if !autocommit {
		return false, errors.New("autocommit is off, so a connection would keep reading one snapshot and miss logouts: add autocommit=1 to the DSN")
	}
	// The variable's name depends on the server and its version.
	const isolation = "SHOW VARIABLES WHERE Variable_name IN ('transaction_isolation', 'tx_isolation') AND Value = 'READ-UNCOMMITTED'"
	var name, level string
	switch err := db.SQL.QueryRowContext(ctx, isolation).Scan(&name, &level); {
	case err == nil:
		return false, dirtyReads("add " + name + "=%27REPEATABLE-READ%27 to the DSN")
	case !errors.Is(err, sql.ErrNoRows):
		return false, err
	}
	_, err = db.SQL.ExecContext(ctx, "DO 1; DO 2")
	return err == nil, nil
}

// Close ends the DB's goroutines, and closes a pool that is Owned.
func (db *DB) Close() error {
	db.end()
	db.sweeping.Wait()
	if db.Owned {
		return db.SQL.Close()
	}
	return nil
}

// keepSweeping drops errors: reads hide lapsed rows, and report the same faults.
func (db *DB) keepSweeping(tables []string) {
	for Sleep(db.life, sweepEvery*3/4+rand.N(sweepEvery/2)) {
		for _, table := range tables {
			_ = db.sweep(table)
		}
	}
}

// sweep rests for as long as each batch took, so that requests get their turn.
func (db *DB) sweep(table string) error {
	text := strings.NewReplacer("{table}", table, "{batch}", strconv.Itoa(sweepBatch)).Replace(db.Dialect.sweep)
	for {
		began := time.Now()
		ctx, cancel := context.WithTimeout(db.life, sweepTimeout)
		deleted, err := db.exec(ctx, text)
		cancel()
		if deleted < sweepBatch || !Sleep(db.life, time.Since(began)) {
			return err
		}
	}
}

// Sleep waits for d, and reports whether ctx outlasted it.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}
