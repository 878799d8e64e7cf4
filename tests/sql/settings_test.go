package sql

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	storedb "github.com/slideauth/slideauth/session/sqldb"
	"github.com/slideauth/slideauth/tests/internal/sqltest"
)

// halfLogOut does the first step of a logout, and leaves its transaction open.
func (p place) halfLogOut() *sql.Tx {
	tx := testkit.Must(p.db.BeginTx(p.Context(), nil))
	p.Cleanup(func() { _ = tx.Rollback() })
	testkit.Must(tx.ExecContext(p.Context(), "UPDATE "+p.prefix+"state SET seq = seq + 1"))
	return tx
}

// await waits for a query to give a number.
func (p place) await(want int64, query string) {
	p.Helper()
	testkit.Eventually(p, func() error {
		if n := p.number(query); n != want {
			return fmt.Errorf("%s gives %d, want %d", query, n, want)
		}
		return nil
	})
}

// storeOn opens a store on a caller's pool of one connection.
func storeOn(t *testing.T, driver, dsn string) (session.Store, error) {
	pool := testkit.Must(sql.Open(driver, dsn))
	pool.SetMaxOpenConns(1)
	t.Cleanup(func() { _ = pool.Close() })
	s, err := storedb.New(testkit.Context(t), storedb.Config{DB: pool})
	if err == nil {
		t.Cleanup(func() { _ = s.Close() })
	}
	return s, err
}

func TestSQLiteThatReadsUncommittedRowsIsRefused(t *testing.T) {
	_, err := storeOn(t, "sqlite", "file:"+t.TempDir()+"/a.db?cache=shared&_pragma=read_uncommitted(1)")
	says(t, err, "not committed", "read_uncommitted")
}

// These hold for root too, whom no file's mode would stop.
func TestASQLiteFileOutOfReachIsExplained(t *testing.T) {
	for _, driver := range []string{"sqlite", "sqlite3"} {
		dir := t.TempDir()
		testkit.Check(t, os.Symlink(dir+"/gone/a.db", dir+"/link.db"))
		refused(t, "sqlite://"+dir+"/link.db?driver="+driver, "read and write the file")
		_, err := storeOn(t, driver, dir+"/link.db")
		says(t, err, "read and write the file")

		testkit.Check(t, testkit.Must(session.Open(testkit.Context(t), "sqlite://"+dir+"/a.db?driver="+driver)).Close())
		s, err := storeOn(t, driver, "file:"+dir+"/a.db?mode=ro")
		testkit.Check(t, err)
		_, err = s.Revoke(t.Context(), session.Revocation{Subject: "ana"}, time.Hour)
		says(t, err, "read and write the file")
	}
}

// These change the server's defaults, and so have one to themselves.
func TestMariaDBWithOtherDefaults(t *testing.T) {
	t.Parallel()
	const repeatable = "%27REPEATABLE-READ%27"
	d := testservers.MariaDB(t)
	d.Admin(t, "SET GLOBAL TRANSACTION ISOLATION LEVEL READ UNCOMMITTED", "SET GLOBAL innodb_lock_wait_timeout = 3600",
		"SET GLOBAL completion_type = 'CHAIN'", "SET GLOBAL sql_select_limit = 2")

	t.Run("TheFeedStaysBehindAnOpenLogout", func(t *testing.T) {
		p := placeIn(t, d.URL())
		s := p.store()
		p.halfLogOut()
		if got := catchUp(t, s, "").Cursor; got != "0/0" {
			t.Errorf("the feed is at %s, past a logout that it has not sent", got)
		}
	})
	t.Run("ACallersPoolIsRefused", func(t *testing.T) {
		_, err := storeOn(t, "mysql", onMariaDB(d).dsn)
		says(t, err, "not committed", "tx_isolation="+repeatable)
	})
	t.Run("ACommitEndsItsTransaction", func(t *testing.T) {
		s, err := storeOn(t, "mysql", onMariaDB(d).dsn+"&tx_isolation="+repeatable)
		testkit.Check(t, err)
		revoke(t, s, "a")
		cursor := catchUp(t, s, "").Cursor
		revoke(t, testkit.Open(t, session.Open, d.URL()), "b")
		if got := catchUp(t, s, cursor); len(got.Revocations) != 1 {
			t.Errorf("after another instance's logout, the feed has %+v", got)
		}
	})
	t.Run("NoResultIsCutShort", func(t *testing.T) {
		s := placeIn(t, d.URL()).store()
		for _, id := range []string{"a", "b", "c"} {
			testkit.Must(s.Raise(t.Context(), session.Record{Subject: "ana", ID: id}, time.Hour))
			revoke(t, s, id)
		}
		if sent, listed := catchUp(t, s, "").Revocations, testkit.Must(s.List(t.Context(), "ana")); len(sent) != 3 || len(listed) != 3 {
			t.Errorf("of 3, the feed has %d and the list %d", len(sent), len(listed))
		}
	})
	t.Run("ALogoutThatGaveUpLeavesTheServer", func(t *testing.T) {
		p := placeIn(t, d.URL())
		s := p.store()
		p.halfLogOut()
		ctx, giveUp := context.WithCancel(t.Context())
		defer giveUp()
		go func() { _, _ = s.Revoke(ctx, session.Revocation{Subject: "ana"}, time.Hour) }()
		const waiting = "SELECT count(*) FROM information_schema.processlist WHERE info LIKE 'UPDATE `@state`%'"
		p.await(1, waiting)
		giveUp()
		p.await(0, waiting)
	})
}

// aConflictKeepsItsConnection has a logout lose to another, which is routine above READ COMMITTED.
func aConflictKeepsItsConnection(t *testing.T, d *testservers.Deployment) {
	p := placeIn(t, d.URL())
	pool := testkit.Must(sql.Open("pgx", sqltest.With(d.URL(), "default_transaction_isolation=serializable")))
	defer pool.Close()
	pool.SetMaxOpenConns(1)
	s := testkit.Must(storedb.New(testkit.Context(t), storedb.Config{DB: pool, Prefix: p.prefix}))
	defer s.Close()
	before := sqltest.Number(t, pool, "SELECT pg_backend_pid()")
	other, done := p.halfLogOut(), make(chan error, 1)
	go func() {
		_, err := s.Revoke(t.Context(), session.Revocation{Subject: "ana"}, time.Hour)
		done <- err
	}()
	p.await(1, fmt.Sprintf("SELECT cardinality(pg_blocking_pids(%d))", before))
	testkit.Check(t, errors.Join(other.Commit(), testkit.Receive(t, done)))
	if sqltest.Number(t, pool, "SELECT pg_backend_pid()") != before {
		t.Error("the caller's connection was replaced")
	}
}

// aFailedCommitIsAnError fails a logout after its row has been sent to the client.
func aFailedCommitIsAnError(t *testing.T, d *testservers.Deployment) {
	p := placeIn(t, d.URL())
	s := p.store()
	p.exec("ALTER TABLE @revocations ADD UNIQUE (subject) DEFERRABLE INITIALLY DEFERRED")
	revoke(t, s, "a")
	_, err := s.Revoke(t.Context(), session.Revocation{Subject: "ana", SessionID: "b"}, time.Hour)
	says(t, err, "duplicate key")
}

// noPrivilegeAtAll has a user who can log in, and cannot reach where the tables go.
func noPrivilegeAtAll(t *testing.T, d *testservers.Deployment) {
	address := as(d.AdminURL(t), url.UserPassword("outsider", "hunter2"))
	if strings.HasPrefix(address, "mysql:") {
		d.Admin(t, "CREATE USER outsider@'127.0.0.1' IDENTIFIED BY 'hunter2'")
		refused(t, address, "grant this user", "slideauth schema")
		return
	}
	d.Admin(t, "CREATE USER outsider PASSWORD 'hunter2'", "CREATE SCHEMA closed")
	refused(t, sqltest.With(address, "search_path=closed"), "search_path", "USAGE")
}
