package sqlconn

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"strconv"
	"time"

	"github.com/slideauth/slideauth/internal/backendurl"
)

const defaultPoolSize = 8

// A Connect makes one connection.
type Connect func(context.Context) (driver.Conn, error)

// SetUp runs statements on a new connection, and closes it if one fails.
func SetUp(ctx context.Context, conn driver.Conn, statements ...string) error {
	execer, ok := conn.(driver.ExecerContext)
	if !ok {
		return errors.Join(errors.New("the driver is too old to take a context"), conn.Close())
	}
	for _, statement := range statements {
		if _, err := execer.ExecContext(ctx, statement, nil); err != nil {
			return errors.Join(err, conn.Close())
		}
	}
	return nil
}

type connector struct {
	connect Connect
	driver  driver.Driver
}

func (c connector) Connect(ctx context.Context) (driver.Conn, error) { return c.connect(ctx) }
func (c connector) Driver() driver.Driver                            { return c.driver }

// NewPool returns a pool of our own, with the URL's prefix and pool_size.
func NewPool(u *backendurl.URL, d driver.Driver, connect Connect) (Pool, error) {
	size := defaultPoolSize
	if text, given := u.Query["pool_size"]; given {
		var err error
		if size, err = strconv.Atoi(text); err != nil || size < 1 {
			return Pool{}, errors.New("pool_size must be a number of connections, 1 or more")
		}
	}
	db := sql.OpenDB(connector{connect, d})
	db.SetMaxOpenConns(size)
	db.SetMaxIdleConns(size)
	db.SetConnMaxIdleTime(time.Minute)
	return Pool{SQL: db, Prefix: u.Query["prefix"], Dialect: ByScheme(u.Scheme), Owned: true}, nil
}
