package testservers

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var (
	postgresServer = server{
		name: "postgres",
		find: func() (string, error) { return lookPath("postgres", "/usr/lib/postgresql/*/bin") },
		habits: habits{
			unprivileged: true, forks: true,
			// Its modules need libraries that the binary does not name.
			reads: []string{"/usr/lib/postgresql", "/usr/share/postgresql", "/usr/share/zoneinfo", "/usr/lib/*-linux-gnu*"},
		},
	}
	pgBouncerServer = server{
		name:   "pgbouncer",
		find:   func() (string, error) { return lookPath("pgbouncer", "/usr/sbin") },
		habits: habits{unprivileged: true},
	}
)

// Postgres starts the installed PostgreSQL, with a database that the URL's user
// owns. It never waits for the disk, since its data need only outlive the process.
// TESTSERVERS_POSTGRES_URL names your own instead.
func Postgres(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_POSTGRES_URL", postgresServer, func(ctx context.Context, d *Deployment) error {
		n, bin, err := d.newPostgres()
		if err != nil {
			return err
		}
		if err := n.prepare(ctx, "", filepath.Join(bin, "initdb"), "--pgdata=data", "--username="+adminUser, "--no-sync", "--no-locale",
			"--encoding=UTF8", "--auth=reject", "--wal-segsize=1"); err != nil {
			return err
		}
		// The usual user is spared SCRAM, which is slow by design, and tests connect often.
		setup := fmt.Sprintf(`ALTER ROLE %[1]s PASSWORD '%[4]s'
CREATE ROLE %[3]s LOGIN PASSWORD '%[4]s'
SET password_encryption = md5
CREATE ROLE %[2]s LOGIN PASSWORD '%[4]s' ROLE %[3]s
CREATE DATABASE %[5]s OWNER %[2]s
ALTER SYSTEM SET fsync = off
`, adminUser, username, certifiedUser, password, database)
		if err := n.prepare(ctx, setup, filepath.Join(bin, "postgres"), "--single", "-F", "-D", "data", "-c", "exit_on_error=on", "postgres"); err != nil {
			return err
		}
		return d.start(ctx)
	})
}

// PostgresReplica starts a streaming replica of a [Postgres]. See [Deployment.Promote].
func PostgresReplica(t testing.TB, primary *Deployment) *Deployment {
	t.Helper()
	source := primary.AdminURL(t)
	return deploy(t, "", postgresServer, func(ctx context.Context, d *Deployment) error {
		n, bin, err := d.newPostgres()
		if err != nil {
			return err
		}
		if err := n.prepare(ctx, "", filepath.Join(bin, "pg_basebackup"), "--pgdata=data", "--dbname="+source+"?sslmode=disable",
			"--write-recovery-conf", "--checkpoint=fast", "--no-sync"); err != nil {
			return err
		}
		if err := d.start(ctx); err != nil {
			return err
		}
		return n.await(ctx, func(ctx context.Context) error {
			return withSQL(d.urlAs(adminUser), func(db *sql.DB) error {
				return db.QueryRowContext(ctx, "SELECT pid FROM pg_stat_wal_receiver WHERE status = 'streaming'").Scan(new(int))
			})
		})
	})
}

// Promote makes a [PostgresReplica] a primary, with whatever it has received.
func (d *Deployment) Promote(t testing.TB) {
	t.Helper()
	d.control(t, "promoting the replica", func(ctx context.Context) error {
		return withSQL(d.urlAs(adminUser), func(db *sql.DB) error {
			var done bool
			if err := db.QueryRowContext(ctx, "SELECT pg_promote()").Scan(&done); err != nil || done {
				return err
			}
			return errors.New("it took too long")
		})
	})
}

// newPostgres returns a node that has no data yet, and the directory of its tools.
func (d *Deployment) newPostgres() (n *Node, bin string, err error) {
	if n, err = d.newSQLNode("postgres"); err != nil {
		return nil, "", err
	}
	n.stale = "data/postmaster.pid"
	n.args = []string{"-D", "data"}
	for _, setting := range []string{
		"listen_addresses=127.0.0.1", "port=" + port(n.Addr), "unix_socket_directories=", "hba_file=" + d.file("hba.conf"),
		"max_connections=300", "jit=off", "dynamic_shared_memory_type=mmap",
		"ssl=on", "ssl_ca_file=" + d.file("ca.crt"), "ssl_cert_file=" + d.file("server.crt"), "ssl_key_file=" + d.file("server.key"),
	} {
		n.args = append(n.args, "-c", setting)
	}
	admitted := fmt.Sprintf(`hostssl all %[1]s 127.0.0.1/32 scram-sha-256 clientcert=verify-ca
host all %[1]s 127.0.0.1/32 reject
host all,replication all 127.0.0.1/32 md5
`, certifiedUser)
	binary, err := postgresServer.find()
	return n, filepath.Dir(binary), errors.Join(err, os.WriteFile(d.file("hba.conf"), []byte(admitted), 0o600))
}

// PgBouncer starts the installed PgBouncer, in transaction mode, in front of a
// [Postgres]. TESTSERVERS_PGBOUNCER_URL names your own instead.
func PgBouncer(t testing.TB, postgres *Deployment) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_PGBOUNCER_URL", pgBouncerServer, func(ctx context.Context, d *Deployment) error {
		if postgres.runner == nil {
			return fmt.Errorf("%w: PgBouncer is not put in front of a server named in the environment", errUnavailable)
		}
		n, err := d.newSQLNode("postgres")
		if err != nil {
			return err
		}
		n.args = []string{d.file("pgbouncer.ini")}
		settings := []string{
			"[databases]", fmt.Sprintf("%s = host=127.0.0.1 port=%s", database, port(postgres.Nodes[0].Addr)),
			"[pgbouncer]", "listen_addr = 127.0.0.1", "listen_port = " + port(n.Addr), "unix_socket_dir =",
			"auth_type = md5", "auth_file = " + d.file("users.txt"),
			"pool_mode = transaction", "default_pool_size = 6", "max_client_conn = 300", "server_login_retry = 1",
			"server_tls_sslmode = disable", "log_connections = 0", "log_disconnections = 0",
			// Whatever a client leaves in a session is gone by its next transaction.
			"server_reset_query_always = 1",
		}
		if err := errors.Join(
			os.WriteFile(n.args[0], []byte(strings.Join(settings, "\n")+"\n"), 0o600),
			os.WriteFile(d.file("users.txt"), fmt.Appendf(nil, "%q %q\n", username, password), 0o600),
			d.handOver(),
		); err != nil {
			return err
		}
		return d.start(ctx)
	})
}
