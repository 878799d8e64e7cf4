// Package sqlite is a Store in a SQLite file, which the processes of one host
// can share. It registers the scheme sqlite:, and links no driver: the program
// imports one, such as modernc.org/sqlite or github.com/mattn/go-sqlite3.
//
// For a *sql.DB that you have already, use package session/sqldb.
package sqlite

import (
	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/session/internal/sqlstore"
)

func init() { sqlstore.Register(sqlconn.OpenSQLite, "sqlite") }
