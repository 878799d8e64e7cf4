package postgres

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/slideauth/slideauth/internal/sqlconn"
)

const (
	listenTimeout = 10 * time.Second
	listenRetry   = 2 * time.Second
)

var errPooled = errors.New("a pooler stands in for the server")

// keepListening drops errors: the feed's poll reports the same ones, and misses nothing.
func keepListening(ctx context.Context, config func() *pgx.ConnConfig, channel string, wake func()) {
	for {
		cfg := config().Config
		cfg.OnNotification = func(*pgconn.PgConn, *pgconn.Notification) { wake() }
		if errors.Is(listen(ctx, &cfg, channel, wake), errPooled) || !sqlconn.Sleep(ctx, listenRetry) {
			return
		}
	}
}

func listen(ctx context.Context, cfg *pgconn.Config, channel string, wake func()) error {
	starting, cancel := context.WithTimeout(ctx, listenTimeout)
	defer cancel()
	conn, err := pgconn.ConnectConfig(starting, cfg)
	if err != nil {
		return err
	}
	defer func() {
		closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = conn.Close(closing)
	}()
	// A pooler makes up the process id that it greets us with. Behind one, LISTEN
	// would stay on a connection that goes on to serve somebody else.
	results, err := conn.Exec(starting, "SELECT pg_backend_pid()").ReadAll()
	if err != nil {
		return err
	}
	if len(results) != 1 || len(results[0].Rows) != 1 || string(results[0].Rows[0][0]) != strconv.FormatUint(uint64(conn.PID()), 10) {
		return errPooled
	}
	if err := conn.Exec(starting, "LISTEN "+pgx.Identifier{channel}.Sanitize()).Close(); err != nil {
		return err
	}
	for wake(); err == nil; {
		err = conn.WaitForNotification(ctx)
	}
	return err
}
