// Package mysql is a Locker on MySQL or MariaDB. It registers the scheme
// mysql://, and links go-sql-driver/mysql.
//
// For a *sql.DB that you have already, use package locker/sqldb.
package mysql

import (
	"github.com/slideauth/slideauth/internal/sqlconn/mysql"
	"github.com/slideauth/slideauth/locker/internal/sqllock"
)

func init() { sqllock.Register(mysql.Open, "mysql") }
