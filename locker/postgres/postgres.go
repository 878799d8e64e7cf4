// Package postgres is a Locker on PostgreSQL, directly or behind PgBouncer. It
// registers the schemes postgres:// and postgresql://, and links pgx.
//
// For a *sql.DB that you have already, use package locker/sqldb.
package postgres

import (
	"github.com/slideauth/slideauth/internal/sqlconn/postgres"
	"github.com/slideauth/slideauth/locker/internal/sqllock"
)

func init() { sqllock.Register(postgres.Open, "postgres", "postgresql") }
