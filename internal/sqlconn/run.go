package sqlconn

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"time"
)

const (
	// grace is how long work goes on after its caller has gone. To cancel a
	// statement is to lose its connection, and a server that is slow for a moment
	// would then have to accept a new one for every request.
	grace = 3 * time.Second
	// backoff is short, because SQLite's lock goes to whoever asks when it is free.
	// It grows with what a try took, or else those who wait would starve the holder of a busy processor.
	backoff, maxBackoff = 4 * time.Millisecond, 100 * time.Millisecond
)

var errClosed = errors.New("it is closed")

// Query runs op, and returns what scan makes of each row of its last statement.
// It may run op again after a lost connection. Scan may be called after Query has
// returned, so it must write to nothing but its result.
func Query[T any](ctx context.Context, db *DB, op Op, args Args, scan func(*sql.Rows) (T, error)) ([]T, error) {
	writes := len(op) > 1
	return run(ctx, db, writes, func(ctx context.Context, conn *sql.Conn) ([]T, error) {
		query, parameters := op[len(op)-1].bind(db.Dialect, args)
		if !writes {
			return read(ctx, conn, query, parameters, scan)
		}
		texts := []string{db.Dialect.words["begin"]}
		for _, s := range op[:len(op)-1] {
			text, _ := s.bind(db.Dialect, args) // PostgreSQL's Ops are single statements
			texts = append(texts, text)
		}
		commit := db.Dialect.words["commit"]
		if db.batches { // the server then holds no row while it waits for us
			return read(ctx, conn, strings.Join(append(texts, query, commit), "; "), nil, scan)
		}
		if _, err := execAll(ctx, conn, texts...); err != nil {
			return nil, err
		}
		results, err := read(ctx, conn, query, nil, scan)
		if err == nil {
			_, err = conn.ExecContext(ctx, commit)
		}
		return results, err
	})
}

// Int is the scan for a row of one number.
func Int(rows *sql.Rows) (n int64, err error) {
	err = rows.Scan(&n)
	return n, err
}

func read[T any](ctx context.Context, conn *sql.Conn, query string, parameters []any, scan func(*sql.Rows) (T, error)) (results []T, err error) {
	rows, err := conn.QueryContext(ctx, query, parameters...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	// The error of a batch's COMMIT comes with the result after the rows.
	for more := true; more; more = rows.Err() == nil && rows.NextResultSet() {
		for rows.Next() {
			result, err := scan(rows)
			if err != nil {
				return nil, err
			}
			results = append(results, result)
		}
	}
	return results, rows.Err()
}

// exec runs statements that take no arguments, in a transaction if there are
// several. It returns how many rows a single one changed.
func (db *DB) exec(ctx context.Context, statements ...string) (int64, error) {
	if len(statements) > 1 {
		statements = append(append([]string{"{begin}"}, statements...), "{commit}")
	}
	var texts []string
	for _, s := range statements {
		texts = append(texts, db.words.Replace(s))
	}
	return run(ctx, db, true, func(ctx context.Context, conn *sql.Conn) (int64, error) { return execAll(ctx, conn, texts...) })
}

func execAll(ctx context.Context, conn *sql.Conn, texts ...string) (changed int64, err error) {
	for _, text := range texts {
		result, err := conn.ExecContext(ctx, text)
		if err != nil {
			return 0, err
		}
		changed, _ = result.RowsAffected() // not every statement has a count
	}
	return changed, nil
}

// run calls work with a connection, again while ctx lasts if that may help.
func run[T any](ctx context.Context, db *DB, writes bool, work func(context.Context, *sql.Conn) (T, error)) (T, error) {
	var contention atomic.Pointer[error]
	result, err := detach(ctx, db.life, func(longer context.Context) (result T, err error) {
		if writes && db.Dialect == SQLite {
			select {
			case db.writing <- struct{}{}:
				defer func() { <-db.writing }()
			case <-ctx.Done():
				return result, ctx.Err()
			}
		}
		// After a restart, every connection in the pool is found dead in its turn.
		for stale := db.SQL.Stats().OpenConnections; ; {
			connected, began := false, time.Now()
			err := db.withConn(ctx, longer, writes, func(ctx context.Context, conn *sql.Conn) (err error) {
				connected = true
				result, err = work(ctx, conn)
				return err
			})
			switch f := db.Dialect.faultOf(err); {
			case f == contended:
				contention.Store(&err)
				if !Sleep(ctx, rand.N(min(max(backoff, 10*time.Since(began)), maxBackoff))) {
					return result, ctx.Err()
				}
			case f == broken && connected && stale > 0:
				stale--
			default:
				return result, err
			}
		}
	})
	if cause := contention.Load(); cause != nil && err != nil && errors.Is(err, ctx.Err()) {
		err = fmt.Errorf("%w, after: %w", err, *cause)
	}
	return result, db.explain(err)
}

// withConn starts no work once ctx has ended, and lets it run until longer does.
func (db *DB) withConn(ctx, longer context.Context, writes bool, work func(context.Context, *sql.Conn) error) error {
	conn, err := db.SQL.Conn(longer)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := errors.Join(ctx.Err(), longer.Err()); err != nil {
		return err
	}
	if db.Dialect == SQLite {
		// A driver's interrupt can hit the connection's next statement, or leave the file locked.
		longer = context.WithoutCancel(longer)
	}
	switch err = work(longer, conn); {
	case err == nil:
	case !writes && db.Dialect.faultOf(err) == contended:
		// A lone statement left no transaction open. Above READ COMMITTED this is routine.
	case db.Dialect != SQLite:
		// This ends any transaction, and lets the next connection find a new primary.
		_ = conn.Raw(func(any) error { return driver.ErrBadConn })
	case writes:
		_, _ = conn.ExecContext(longer, "ROLLBACK") // it fails if there is nothing to undo
	}
	return err
}

// detach returns when work does or ctx ends, whatever the driver makes of
// contexts. Work's own context ends with life, or a grace after ctx.
func detach[T any](ctx, life context.Context, work func(context.Context) (T, error)) (result T, err error) {
	if life.Err() != nil {
		return result, errClosed
	}
	if err := ctx.Err(); err != nil {
		return result, err
	}
	type outcome struct {
		result T
		err    error
	}
	done := make(chan outcome, 1)
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	go func() {
		defer cancel()
		defer context.AfterFunc(life, cancel)()
		result, err := work(longer)
		done <- outcome{result, err}
	}()
	select {
	case o := <-done:
		return o.result, o.err
	case <-ctx.Done():
		time.AfterFunc(grace, cancel)
		return result, ctx.Err()
	}
}

// A curable error says what to do about it.
type curable struct {
	error
	fault fault
	cure  string
}

func (e curable) Error() string { return e.error.Error() + "; " + e.cure }
func (e curable) Unwrap() error { return e.error }

func (db *DB) explain(err error) error {
	switch f := db.Dialect.faultOf(err); f {
	case missing:
		return curable{err, f, "restart the service, which creates its tables, or " + runSchema}
	case barred:
		return curable{err, f, db.Dialect.unbar}
	case denied:
		return curable{err, f, fmt.Sprintf("grant this user SELECT, INSERT, UPDATE and DELETE on the %s* tables; if there are none, %s", db.Prefix, runSchema)}
	case readOnly:
		return curable{err, f, "the database must take writes"}
	default:
		return err
	}
}

func is(err error, f fault) bool {
	e, ok := errors.AsType[curable](err)
	return ok && e.fault == f
}
