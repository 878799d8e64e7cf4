package sessions

import (
	"database/sql"
	"fmt"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	_ "github.com/slideauth/slideauth/locker/mysql"
	_ "github.com/slideauth/slideauth/locker/postgres"
	_ "github.com/slideauth/slideauth/locker/sqlite"
	_ "github.com/slideauth/slideauth/session/mysql"
	_ "github.com/slideauth/slideauth/session/postgres"
	_ "github.com/slideauth/slideauth/session/sqlite"
	"github.com/slideauth/slideauth/tests/internal/sqltest"
)

type sqlBackend struct {
	deployment *testservers.Deployment // nil for SQLite
	url, quote string
	db         *sql.DB
}

func startSQL(t *testing.T, start func(testing.TB) *testservers.Deployment, quote string) sqlBackend {
	d := start(t)
	d.RequireFaults(t)
	return sqlBackend{d, d.URL(), quote, sqltest.DB(t, d.URL())}
}

func startPostgres(t *testing.T) sqlBackend { return startSQL(t, testservers.Postgres, `"`) }
func startMariaDB(t *testing.T) sqlBackend  { return startSQL(t, testservers.MariaDB, "`") }

func startSQLite(t *testing.T) sqlBackend {
	url := sqltest.SQLite(t)
	return sqlBackend{nil, url, `"`, sqltest.DB(t, url)}
}

func (b sqlBackend) servers() *testservers.Deployment { return b.deployment }

func (b sqlBackend) table(prefix, name string) string { return b.quote + prefix + name + b.quote }

func (b sqlBackend) dropHistory(t *testing.T, prefix string) {
	sqltest.Exec(t, b.db, "DELETE FROM "+b.table(prefix, "history"))
}

func (b sqlBackend) expireRevocations(t *testing.T, prefix string) {
	sqltest.Exec(t, b.db, "UPDATE "+b.table(prefix, "revocations")+" SET lapses_ms = 0")
}

// dump leaves out the state, which is one row of numbers.
func (b sqlBackend) dump(t *testing.T, prefix string) (items []item) {
	for _, name := range []string{"history", "locks", "revocations", "sessions"} {
		items = append(items, b.rows(t, b.table(prefix, name))...)
	}
	return items
}

func (b sqlBackend) rows(t *testing.T, table string) (items []item) {
	rows, err := b.db.QueryContext(t.Context(), "SELECT * FROM "+table)
	testkit.Check(t, err)
	defer rows.Close()
	columns := testkit.Must(rows.Columns())
	for rows.Next() {
		values, into := make([][]byte, len(columns)), make([]any, len(columns))
		for i := range values {
			into[i] = &values[i]
		}
		testkit.Check(t, rows.Scan(into...))
		items = append(items, item{table, fmt.Sprintf("%s", values), strings.HasPrefix(columns[len(columns)-1], "lapses")})
	}
	testkit.Check(t, rows.Err())
	return items
}
