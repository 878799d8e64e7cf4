// Package postgres opens postgres:// URLs, with pgx.
package postgres

import (
	"cmp"
	"context"
	"crypto/tls"
	"database/sql/driver"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/url"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/backendurl/access"
	"github.com/slideauth/slideauth/internal/sqlconn"
)

// tuning are libpq's parameters that pgx would send to the server, which refuses them.
var tuning = []string{
	"keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count", "tcp_user_timeout", "sslcompression", "fallback_application_name",
}

// Open is a sqlconn.Opener.
func Open(raw string) (sqlconn.Pool, error) {
	u, err := backendurl.Parse(raw)
	if err != nil {
		return sqlconn.Pool{}, err
	}
	config, err := configure(u)
	if err != nil {
		return sqlconn.Pool{}, err
	}
	pool, err := sqlconn.NewPool(u, stdlib.GetDefaultDriver(), func(ctx context.Context) (driver.Conn, error) {
		conn, err := stdlib.GetConnector(*config()).Connect(ctx)
		if own, ok := conn.(*stdlib.Conn); ok {
			return unpinged{own}, err
		}
		return conn, err
	})
	pool.Listen = func(ctx context.Context, channel string, wake func()) { keepListening(ctx, config, channel, wake) }
	return pool, err
}

// unpinged saves the round trip with which pgx tries a connection that was idle
// for a second. A statement that meets a dead one is sent again on another.
type unpinged struct{ *stdlib.Conn }

func (c unpinged) ResetSession(context.Context) error {
	if c.Conn.Conn().IsClosed() {
		return driver.ErrBadConn
	}
	return nil
}

// configure returns the settings for each new connection, so that rotated files take effect.
func configure(u *backendurl.URL) (func() *pgx.ConnConfig, error) {
	password, passwordErr := access.CurrentPassword(u, cmp.Or(u.Query["password"], u.Password), "password_file")
	tlsConfig, tlsErr := access.CurrentTLS(u, false)
	text, textErr := connString(u, tlsConfig != nil)
	if err := cmp.Or(passwordErr, tlsErr, textErr); err != nil {
		return nil, err
	}
	base, err := pgx.ParseConfig(text)
	if err != nil {
		// Its message starts by quoting every setting.
		why := err.Error()[strings.LastIndex(err.Error(), "`")+1:]
		return nil, errors.New(strings.TrimPrefix(why, ": "))
	}
	// One round trip, and no prepared statement, which a pooler would lose.
	base.DefaultQueryExecMode = pgx.QueryExecModeExec
	return func() *pgx.ConnConfig {
		cfg := base.Copy()
		if cfg.Password = cmp.Or(password(), cfg.Password); tlsConfig != nil {
			current := tlsConfig()
			cfg.TLSConfig = forHost(current, cfg.Host)
			for _, other := range cfg.Fallbacks {
				other.TLSConfig = forHost(current, other.Host)
			}
		}
		return cfg
	}, nil
}

func forHost(cfg *tls.Config, host string) *tls.Config {
	if network, _ := pgconn.NetworkAddress(host, 0); network == "unix" {
		return nil // as in libpq
	}
	cfg = cfg.Clone()
	cfg.ServerName = cmp.Or(cfg.ServerName, host)
	return cfg
}

// connString returns libpq's part of the URL as keywords and values, less the password.
func connString(u *backendurl.URL, ownTLS bool) (string, error) {
	settings := map[string]string{"user": u.Username, "dbname": u.Path}
	var hosts, ports []string
	for _, addr := range u.Hosts {
		host, port, err := net.SplitHostPort(addr)
		if err != nil {
			host = strings.Trim(addr, "[]")
		}
		if plain, err := url.PathUnescape(host); err == nil { // a socket's directory
			host = plain
		}
		hosts, ports = append(hosts, host), append(ports, port)
	}
	settings["host"] = strings.Join(hosts, ",")
	if slices.ContainsFunc(ports, func(port string) bool { return port != "" }) {
		for i, port := range ports {
			ports[i] = cmp.Or(port, "5432")
		}
		settings["port"] = strings.Join(ports, ",")
	}
	if strings.Contains(cmp.Or(u.Query["host"], settings["host"]), ",") {
		settings["target_session_attrs"], settings["connect_timeout"] = "primary", "2"
	}
	if ownTLS || u.Query["tls"] != "" {
		settings["sslmode"] = "disable"
	}
	for name, value := range u.Query {
		switch {
		case strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || strings.ContainsRune(`='\`, r) }):
			return "", errors.New("a parameter's name is malformed")
		case slices.Contains(access.Parameters(), name), slices.Contains(tuning, name), name == "password", name == "pool_size":
		case (name == "gssencmode" || name == "channel_binding") && value != "require":
		case strings.HasPrefix(name, "ssl") && (ownTLS || u.Query["tls"] != ""):
			return "", fmt.Errorf("the URL has both %s and a tls parameter; keep libpq's kind or ours", name)
		default:
			settings[name] = value
		}
	}
	var text []string
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		if value := settings[name]; value != "" {
			text = append(text, name+"='"+strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(value)+"'")
		}
	}
	return strings.Join(text, " "), nil
}
