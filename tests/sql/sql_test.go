package sql

import (
	"context"
	"database/sql"
	"errors"
	"io"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/go-sql-driver/mysql"
	_ "github.com/mattn/go-sqlite3"

	_ "github.com/slideauth/slideauth/config/all"
	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	lockdb "github.com/slideauth/slideauth/locker/sqldb"
	"github.com/slideauth/slideauth/session"
	storedb "github.com/slideauth/slideauth/session/sqldb"
	"github.com/slideauth/slideauth/tests/internal/sqltest"
)

// A database is one that the tests run on.
type database struct {
	url string
	// server is nil for SQLite.
	server *testservers.Deployment
	// driver and dsn are how an application would open it, with the driver's defaults.
	driver, dsn string
}

func onPostgres(d *testservers.Deployment, parameter string) database {
	return database{d.URL(), d, "pgx", sqltest.With(d.URL(), parameter)}
}

func onMariaDB(d *testservers.Deployment) database {
	cfg := mysql.NewConfig()
	cfg.User, cfg.Passwd, cfg.Net, cfg.Addr = d.Username, d.Password, "tcp", d.Nodes[0].Addr
	cfg.DBName = strings.TrimPrefix(testkit.Must(url.Parse(d.URL())).Path, "/")
	cfg.ClientFoundRows = true // it changes what an upsert reports
	return database{d.URL(), d, "mysql", cfg.FormatDSN()}
}

// Each driver has a file of its own: two copies of SQLite in one process do not see each other's locks.
func onSQLite(t *testing.T, driver string) database {
	file := sqltest.SQLite(t)
	return database{file + "?driver=" + driver, nil, driver, strings.TrimPrefix(file, "sqlite://")}
}

// The dialects run side by side, and each server is started once.
func TestSQL(t *testing.T) {
	t.Parallel()
	testkit.Together(t, map[string]func(*testing.T){
		"PostgreSQL": func(t *testing.T) {
			d := testservers.Postgres(t)
			testkit.Together(t, map[string]func(*testing.T){
				"Direct": func(t *testing.T) { onPostgres(d, "application_name=caller").test(t, postgresCases(d), serverCases(d)) },
				"PgBouncer": func(t *testing.T) {
					pooler := testservers.PgBouncer(t, d)
					onPostgres(pooler, "default_query_exec_mode=exec").test(t, poolerCases(pooler))
				},
			})
		},
		"MariaDB": func(t *testing.T) {
			d := testservers.MariaDB(t)
			onMariaDB(d).test(t, serverCases(d))
		},
		"mattn": func(t *testing.T) { onSQLite(t, "sqlite3").test(t) },
	})
	// Alone, because SQLite in Go computes, and under the race detector would starve those that wait for a server.
	t.Run("modernc", func(t *testing.T) { onSQLite(t, "sqlite").test(t) })
}

type cases = map[string]func(*testing.T)

// apart returns db or, for SQLite, a new file, since a file has one writer.
func (db database) apart(t *testing.T) database {
	if db.server == nil {
		return onSQLite(t, db.driver)
	}
	return db
}

func (db database) test(t *testing.T, more ...cases) {
	testkit.Together(t, cases{
		"Lock":  func(t *testing.T) { conformance.Locker(t, harness(t, db.apart(t), locker.Open, lockOver)) },
		"Store": func(t *testing.T) { conformance.Store(t, harness(t, db.apart(t), session.Open, storeOver)) },
		"Other": func(t *testing.T) {
			for _, set := range append(more, db.cases()) {
				for name, test := range set {
					t.Run(name, test)
				}
			}
		},
	})
}

type ownedLock struct {
	locker.Handle
	db *sql.DB
}

func (o ownedLock) Close() error { return errors.Join(o.Handle.Close(), o.db.Close()) }

func lockOver(ctx context.Context, db *sql.DB, prefix string) (locker.Handle, error) {
	h, err := lockdb.New(ctx, lockdb.Config{DB: db, Prefix: prefix})
	return ownedLock{h, db}, err
}

type ownedStore struct {
	session.Handle
	db *sql.DB
}

func (o ownedStore) Close() error { return errors.Join(o.Handle.Close(), o.db.Close()) }

func storeOver(ctx context.Context, db *sql.DB, prefix string) (session.Handle, error) {
	h, err := storedb.New(ctx, storedb.Config{DB: db, Prefix: prefix})
	return ownedStore{h, db}, err
}

// harness opens handles by URL and over a caller's pool of one connection, in turn.
func harness[H io.Closer](t *testing.T, db database, byURL func(context.Context, string) (H, error),
	over func(context.Context, *sql.DB, string) (H, error),
) conformance.Harness[H] {
	prefix := testkit.Prefix()
	inTurn := func(url, dsn string) func(context.Context) (H, error) {
		var opened atomic.Int64
		return func(ctx context.Context) (H, error) {
			if opened.Add(1)%2 == 1 {
				return byURL(ctx, sqltest.With(url, "pool_size=3&prefix="+prefix))
			}
			pool := testkit.Must(sql.Open(db.driver, dsn))
			pool.SetMaxOpenConns(1)
			return over(ctx, pool, prefix)
		}
	}
	h := conformance.Harness[H]{Open: inTurn(db.url, db.dsn)}
	if db.server != nil {
		t.Run("Outage", func(sub *testing.T) { // your own servers skip only this
			db.server.RequireFaults(sub)
			route := db.server.Proxied(t)
			h.OpenExposed = inTurn(route.URL(), strings.Replace(db.dsn, db.server.Nodes[0].Addr, route.Proxies[0].Addr, 1))
			h.Outages = []conformance.Outage{
				{Name: "refused", Cut: route.Cut, Restore: route.Restore},
				{Name: "silent", Cut: route.BlackHole, Restore: route.Restore},
			}
		})
	}
	return h
}
