// Package sqldb is a Locker on a *sql.DB that the program has already:
// PostgreSQL, MySQL, MariaDB or SQLite. It links no driver. To open one by URL,
// import locker/postgres, locker/mysql or locker/sqlite instead.
package sqldb

import (
	"context"
	"database/sql"

	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/sqllock"
)

// Config describes a Locker.
type Config struct {
	// DB leads to the primary. The caller closes it. A pool of one connection is
	// enough, since none is held between calls.
	DB *sql.DB
	// Prefix starts the name of every table. The default is "slideauth_".
	Prefix string
}

// New finds out what kind of database it was given, and creates the tables if
// they are missing. The context covers only that. The lock deletes lapsed rows
// until it is closed, which leaves the DB open.
func New(ctx context.Context, cfg Config) (locker.Handle, error) {
	return sqllock.New(ctx, sqlconn.Pool{SQL: cfg.DB, Prefix: cfg.Prefix})
}
