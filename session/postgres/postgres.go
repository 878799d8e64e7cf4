// Package postgres is a Store on PostgreSQL, directly or behind PgBouncer. It
// registers the schemes postgres:// and postgresql://, and links pgx.
//
// For a *sql.DB that you have already, use package session/sqldb.
package postgres

import (
	"github.com/slideauth/slideauth/internal/sqlconn/postgres"
	"github.com/slideauth/slideauth/session/internal/sqlstore"
)

func init() { sqlstore.Register(postgres.Open, "postgres", "postgresql") }
