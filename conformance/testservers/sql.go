package testservers

import (
	"context"
	"database/sql"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/internal/sqlconn/mysql"
	"github.com/slideauth/slideauth/internal/sqlconn/postgres"
)

const (
	database = "slideauth"
	// The admin may do anything. The certified user is like the usual one, but
	// must present a client certificate.
	adminUser     = "slideauth_admin"
	certifiedUser = "slideauth_tls"
	// nobody runs the servers that refuse to run as root.
	nobody = 65534
)

// TLSURL returns the URL of a [Postgres] or [MariaDB] for a second user, who is
// admitted only over TLS, with a client certificate.
func (d *Deployment) TLSURL(t testing.TB) string {
	t.Helper()
	d.RequireFaults(t)
	return d.urlAs(certifiedUser) + "?" + d.tlsQuery.Encode()
}

// AdminURL returns the URL of a [Postgres] or [MariaDB] for its superuser.
func (d *Deployment) AdminURL(t testing.TB) string {
	t.Helper()
	d.RequireFaults(t)
	return d.urlAs(adminUser)
}

// Admin runs statements on a [Postgres] or [MariaDB] as its superuser, one by one.
func (d *Deployment) Admin(t testing.TB, statements ...string) {
	t.Helper()
	d.control(t, "running statements", func(ctx context.Context) error { return runSQL(ctx, d.urlAs(adminUser), statements...) })
}

func (d *Deployment) urlAs(user string) string {
	scheme, _, _ := strings.Cut(d.url, ":")
	return (&url.URL{Scheme: scheme, User: url.UserPassword(user, password), Host: d.Nodes[0].Addr, Path: database}).String()
}

// newSQLNode makes the deployment's one node, which is ready once a user can query it.
func (d *Deployment) newSQLNode(scheme string) (_ *Node, err error) {
	if d.Nodes, err = d.newNodes(1); err != nil {
		return nil, err
	}
	if d.tlsQuery, err = d.secure(); err != nil {
		return nil, err
	}
	d.Username, d.Password, d.TLS = username, password, nil
	plain := url.Values{}
	if scheme == "postgres" { // which would use TLS, and leave a Proxy nothing to match
		plain.Set("sslmode", "disable")
	}
	d.setURL(scheme, d.Nodes, database, plain)
	d.Nodes[0].probe = func(ctx context.Context) error { return runSQL(ctx, d.url, "SELECT 1") }
	return d.Nodes[0], nil
}

func runSQL(ctx context.Context, url string, statements ...string) error {
	return withSQL(url, func(db *sql.DB) error {
		for _, statement := range statements {
			if _, err := db.ExecContext(ctx, statement); err != nil {
				return fmt.Errorf("%s: %w", statement, err)
			}
		}
		return nil
	})
}

func withSQL(url string, use func(*sql.DB) error) error {
	var open sqlconn.Opener = postgres.Open
	if strings.HasPrefix(url, "mysql:") {
		open = mysql.Open
	}
	pool, err := open(url)
	if err != nil {
		return err
	}
	defer pool.SQL.Close()
	return use(pool.SQL)
}

// handOver gives the deployment's files to the user who runs an unprivileged server.
func (d *Deployment) handOver() error {
	if os.Getuid() != 0 {
		return nil
	}
	return filepath.WalkDir(d.dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		return os.Lchown(path, nobody, nobody)
	})
}

// prepare runs one of a server's tools, always on this machine, to fill the node's directory.
func (n *Node) prepare(ctx context.Context, input, tool string, args ...string) error {
	if err := n.deployment.handOver(); err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, tool, args...)
	cmd.Dir, cmd.Stdin = n.dir, strings.NewReader(input)
	cmd.Env = []string{"PATH=" + os.Getenv("PATH"), "LC_ALL=C"}
	dropRoot(cmd)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", tool, err, output)
	}
	return nil
}

// lookPath also tries patterns for places that are not on everybody's PATH, and takes the last match.
func lookPath(name string, elsewhere ...string) (string, error) {
	path, err := exec.LookPath(name)
	if err == nil {
		return filepath.EvalSymlinks(path)
	}
	for _, pattern := range elsewhere {
		if found, _ := filepath.Glob(filepath.Join(pattern, name)); len(found) > 0 {
			return found[len(found)-1], nil
		}
	}
	return "", err
}
