// Package sqlite is a Locker in a SQLite file, which the processes of one host
// can share. It registers the scheme sqlite:, and links no driver: the program
// imports one, such as modernc.org/sqlite or github.com/mattn/go-sqlite3.
//
// For a *sql.DB that you have already, use package locker/sqldb.
package sqlite

import (
	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/locker/internal/sqllock"
)

func init() { sqllock.Register(sqlconn.OpenSQLite, "sqlite") }
