// Package sqldb is a Store on a *sql.DB that the program has already:
// PostgreSQL, MySQL, MariaDB or SQLite. It links no driver. To open one by URL,
// import session/postgres, session/mysql or session/sqlite instead.
//
// It polls for logouts, which therefore take up to a quarter of a second to
// reach other instances. A postgres:// URL is told of them at once.
package sqldb

import (
	"context"
	"database/sql"

	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/sqlstore"
)

// Config describes a Store.
type Config struct {
	// DB leads to the primary. The caller closes it. A pool of one connection is
	// enough, since none is held between calls.
	DB *sql.DB
	// Prefix starts the name of every table. The default is "slideauth_".
	Prefix string
}

// New finds out what kind of database it was given, and creates the tables if
// they are missing. The context covers only that. The store deletes lapsed rows
// until it is closed, which leaves the DB open.
func New(ctx context.Context, cfg Config) (session.Handle, error) {
	return sqlstore.New(ctx, sqlconn.Pool{SQL: cfg.DB, Prefix: cfg.Prefix})
}
