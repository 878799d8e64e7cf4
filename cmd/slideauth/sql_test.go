package main

import (
	"database/sql"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
)

// everyCommand works on a database where alice has sessions. She is the demo's user too.
func everyCommand(t *testing.T, url, warnings string) shell {
	sh := newShell(t, "LOCK="+url, "STORE="+url)
	sh.secrets = append(sh.secrets, "w/rd", "w%2Frd")
	phone, phoneID := sh.issue("alice")
	_, laptopID := sh.issue("alice")
	sh.run(0, "revoke", "bob", "--all", patience)
	sh.finds(0, warnings).says("its logout reached a second connection")
	checkDemo(t, "--lock", url, "--store", url)
	if listed := sh.run(0, "sessions", "alice", "--json", patience).json().list("sessions"); len(listed) != 2 {
		t.Errorf("after the check and the demo, alice has %v", listed)
	}
	sh.run(0, "revoke", "alice", "--session", phoneID, patience)
	sh.run(0, "sessions", "alice", patience).says(laptopID).lacks(phoneID)
	if _, err := sh.service().Auth.Authenticate(t.Context(), phone); !errors.Is(err, auth.ErrRevoked) {
		t.Errorf("after the revocation: %v", err)
	}
	return sh
}

func TestCommandsOnSQL(t *testing.T) {
	t.Parallel()
	onServer := func(start func(testing.TB) *testservers.Deployment, cure ...string) func(*testing.T) {
		return func(t *testing.T) {
			d := start(t)
			d.RequireFaults(t)
			sh := everyCommand(t, d.URL(), "store:sql_durability")
			d.Admin(t, cure...)
			testkit.Eventually(t, func() error {
				if r := sh.run(0, "check", patience); strings.Contains(r.stdout, "sql_durability") {
					return errors.New(r.stdout)
				}
				return nil
			})
			d.Admin(t, "UPDATE slideauth_state SET version = 7")
			sh.finds(4, "lock:failed store:failed").says("schema version 7", "upgrade slideauth")
		}
	}
	testkit.Together(t, map[string]func(*testing.T){
		"PostgreSQL": onServer(testservers.Postgres, "ALTER SYSTEM SET fsync = on", "SELECT pg_reload_conf()"),
		"MariaDB":    onServer(testservers.MariaDB, "SET GLOBAL innodb_flush_log_at_trx_commit = 1"),
		"SQLite": func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "auth.db")
			db := testkit.Must(sql.Open("sqlite", path))
			defer db.Close()
			_, err := db.ExecContext(t.Context(), newShell(t).run(0, "schema", "sqlite:?prefix=app_").stdout)
			must(t, err)
			everyCommand(t, "sqlite://"+path+"?prefix=app_", "")
			var tables, scratch int
			must(t, db.QueryRowContext(t.Context(), `SELECT (SELECT count(*) FROM sqlite_master WHERE type = 'table'),
				(SELECT count(*) FROM app_sessions WHERE CAST(subject AS text) LIKE 'demo-%')`).Scan(&tables, &scratch))
			if tables != 5 || scratch != 1 {
				t.Errorf("there are %d tables, and %d sessions of the demo's", tables, scratch)
			}
		},
	})
}

func TestNoCommandLeavesAnEmptySQLiteFile(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	raw, _ := newShell(t).issue("alice")
	for _, url := range []string{"sqlite:auth.db", "sqlite://" + filepath.Join(dir, "auth.db") + "?prefix=a_"} {
		sh := newShell(t, "LOCK="+url, "STORE="+url)
		sh.run(0, "check", patience).says("auth.db", "its logout reached a second connection")
		checkDemo(t, "--lock", url, "--store", url)
		for _, args := range [][]string{{"revoke", "alice", "--all"}, {"sessions", "alice"}, {"issue", "alice"}, {"inspect", raw}} {
			sh.fails(3, "the service's working directory", args...)
		}
		if left := testkit.Must(os.ReadDir(dir)); len(left) > 0 {
			t.Fatalf("%s left %v", url, left)
		}
	}
	sh := newShell(t, "STORE=sqlite:auth.db")
	sh.service()
	sh.finds(0, "lock:memory_backend").says("sqlite:auth.db", "sqlite_relative_path")
	sh.run(0, "revoke", "alice", "--all", patience)
}

func TestSchema(t *testing.T) {
	sh := newShell(t)
	sh.run(0, "schema", "postgresql://app:"+password+"@db.invalid/app").says(`CREATE UNLOGGED TABLE IF NOT EXISTS "slideauth_locks"`)
	sh.run(0, "schema", "mysql://?prefix=a_", "--json").says("`a_sessions`").json().keys("database statements").is("database", "MySQL")
	sh.fails(2, "takes one URL", "schema")
	sh.fails(2, "takes one URL", "schema", "redis://:"+password+"@cache")
	sh.fails(2, "the prefix", "schema", "sqlite:a.db?prefix=a+b")
}
