// Package sqltest holds what the tests of the SQL backends do alike.
package sqltest

import (
	"database/sql"
	"path/filepath"
	"strings"
	"testing"

	_ "modernc.org/sqlite" // the driver that sqlite: URLs find first

	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/internal/sqlconn/mysql"
	"github.com/slideauth/slideauth/internal/sqlconn/postgres"
	"github.com/slideauth/slideauth/internal/testkit"
)

// SQLite returns the URL of a file that does not exist yet.
func SQLite(t testing.TB) string { return "sqlite://" + filepath.Join(t.TempDir(), "auth.db") }

// With adds a parameter, such as "prefix=a_", to a URL.
func With(url, parameter string) string {
	if strings.Contains(url, "?") {
		return url + "&" + parameter
	}
	return url + "?" + parameter
}

// DB returns a pool for the test's own statements.
func DB(t testing.TB, url string) *sql.DB {
	t.Helper()
	scheme, _, _ := strings.Cut(url, ":")
	pool, err := map[string]sqlconn.Opener{"postgres": postgres.Open, "mysql": mysql.Open, "sqlite": sqlconn.OpenSQLite}[scheme](url)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = pool.SQL.Close() })
	return pool.SQL
}

// Exec runs statements one by one, each again for as long as SQLite's file is locked.
func Exec(t testing.TB, db *sql.DB, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		testkit.Eventually(t, func() error {
			_, err := db.ExecContext(t.Context(), statement)
			if err != nil && !strings.Contains(err.Error(), "is locked") {
				t.Fatalf("%s: %v", statement, err)
			}
			return err
		})
	}
}

// Number returns the answer to a query for one.
func Number(t testing.TB, db *sql.DB, query string) (n int64) {
	t.Helper()
	testkit.Check(t, db.QueryRowContext(t.Context(), query).Scan(&n))
	return n
}
