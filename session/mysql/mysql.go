// Package mysql is a Store on MySQL or MariaDB. It registers the scheme
// mysql://, and links go-sql-driver/mysql.
//
// For a *sql.DB that you have already, use package session/sqldb.
package mysql

import (
	"github.com/slideauth/slideauth/internal/sqlconn/mysql"
	"github.com/slideauth/slideauth/session/internal/sqlstore"
)

func init() { sqlstore.Register(mysql.Open, "mysql") }
