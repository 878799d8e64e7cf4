// Package mysql opens mysql:// URLs, with go-sql-driver/mysql.
package mysql

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/backendurl/access"
	"github.com/slideauth/slideauth/internal/sqlconn"
)

// settings replace the server's defaults on each connection. The server does not
// notice that a client has gone while it waits for a row, so without a short wait
// the calls that gave up would use all its connections, and be carried out long after.
const settings = "SET autocommit = 1, innodb_lock_wait_timeout = 2; SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ"

// Open is a sqlconn.Opener.
func Open(raw string) (sqlconn.Pool, error) {
	base := mysql.NewConfig()
	u, err := backendurl.Parse(raw)
	if err != nil {
		if strings.Contains(raw, "tcp(") {
			err = errors.New("write the address without tcp(), as in mysql://user:password@host:3306/db")
		}
		return sqlconn.Pool{}, err
	}
	if err := u.Allow(append(access.Parameters(), "pool_size", "socket")...); err != nil {
		return sqlconn.Pool{}, err
	}
	if base.Net, base.Addr, err = address(u); err != nil {
		return sqlconn.Pool{}, err
	}
	if u.Path == "" {
		return sqlconn.Pool{}, errors.New("the URL names no database, as in mysql://user:password@host:3306/db")
	}
	password, passwordErr := access.CurrentPassword(u, u.Password, "password_file")
	tlsConfig, tlsErr := access.CurrentTLS(u, false)
	if err := cmp.Or(passwordErr, tlsErr); err != nil {
		return sqlconn.Pool{}, err
	}
	base.User, base.DBName, base.MultiStatements = u.Username, u.Path, true
	base.Logger = &mysql.NopLogger{} // the errors that it logs are returned too
	return sqlconn.NewPool(u, mysql.MySQLDriver{}, func(ctx context.Context) (driver.Conn, error) {
		cfg := base.Clone()
		if cfg.Passwd = password(); tlsConfig != nil {
			cfg.TLS = tlsConfig().Clone()
		}
		connector, err := mysql.NewConnector(cfg)
		if err != nil {
			return nil, err
		}
		conn, err := connector.Connect(ctx)
		if err != nil {
			return nil, err
		}
		if err := sqlconn.SetUp(ctx, conn, settings); err != nil {
			return nil, err
		}
		return conn, nil
	})
}

func address(u *backendurl.URL) (network, addr string, err error) {
	socket := u.Query["socket"]
	switch {
	case len(u.Hosts) > 1, len(u.Hosts) == 1 && socket != "":
		return "", "", errors.New("mysql:// takes one host, or socket and no host")
	case socket != "":
		return "unix", socket, nil
	}
	addrs, err := u.Addrs("3306")
	if err != nil {
		return "", "", err
	}
	return "tcp", addrs[0], nil
}
