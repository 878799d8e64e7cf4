package testservers

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

var mariaDBServer = server{
	name:   "mariadbd",
	find:   func() (string, error) { return lookPath("mariadbd", "/usr/sbin") },
	habits: habits{unprivileged: true, reads: []string{"/usr/share/mysql", "/usr/share/mariadb"}},
}

// MariaDB starts the installed MariaDB, with a database on which the URL's user
// has every privilege. TESTSERVERS_MYSQL_URL names your own instead, which may be MySQL.
func MariaDB(t testing.TB) *Deployment {
	t.Helper()
	return deploy(t, "TESTSERVERS_MYSQL_URL", mariaDBServer, func(ctx context.Context, d *Deployment) error {
		n, err := d.newSQLNode("mysql")
		if err != nil {
			return err
		}
		setup := fmt.Sprintf(`CREATE DATABASE IF NOT EXISTS %[5]s;
GRANT ALL ON *.* TO %[1]s@'127.0.0.1' IDENTIFIED BY '%[4]s' WITH GRANT OPTION;
GRANT ALL ON %[5]s.* TO %[2]s@'127.0.0.1' IDENTIFIED BY '%[4]s';
GRANT ALL ON %[5]s.* TO %[3]s@'127.0.0.1' IDENTIFIED BY '%[4]s' REQUIRE X509;
`, adminUser, username, certifiedUser, password, database)
		if err := os.WriteFile(d.file("setup.sql"), []byte(setup), 0o600); err != nil {
			return err
		}
		storage := []string{
			"--no-defaults", "--datadir=" + filepath.Join(n.dir, "data"), "--tmpdir=" + n.dir, "--skip-name-resolve",
			"--innodb-log-file-size=32M", "--innodb-use-native-aio=0",
			"--innodb-flush-log-at-trx-commit=2", "--debug-no-sync", // The data need only outlive the process.
		}
		if err := n.prepare(ctx, "", "mariadb-install-db", slices.Concat(storage, []string{"--skip-test-db", "--auth-root-authentication-method=socket"})...); err != nil {
			return err
		}
		n.args = append(storage,
			"--bind-address=127.0.0.1", "--port="+port(n.Addr), "--socket=socket", "--pid-file=pid", "--init-file="+d.file("setup.sql"),
			"--max-connections=300", "--max-connect-errors=1000000",
			"--ssl-ca="+d.file("ca.crt"), "--ssl-cert="+d.file("server.crt"), "--ssl-key="+d.file("server.key"))
		return d.start(ctx)
	})
}
