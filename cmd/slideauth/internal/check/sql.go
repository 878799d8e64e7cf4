package check

import (
	"context"
	"path/filepath"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/internal/sqlconn/mysql"
	"github.com/slideauth/slideauth/internal/sqlconn/postgres"
)

func examineSQL(ctx context.Context, fs *findings, url string) error {
	u, err := backendurl.Parse(url)
	if err != nil {
		return err
	}
	open, query, setting := postgres.Open, "SELECT current_setting('fsync') = 'on'", "fsync = on"
	switch dialect := sqlconn.ByScheme(u.Scheme); {
	case dialect == sqlconn.SQLite && !filepath.IsAbs(u.Path):
		path, err := filepath.Abs(u.Path)
		fs.add(Finding{Level: Note, Code: codeRelativePath,
			Message: "the file is found from the working directory, and here is " + path,
			Fix:     "use sqlite:///PATH if the service or this tool may start elsewhere"})
		return err
	case dialect == sqlconn.SQLite, fs.part == Lock: // a lock that is lost costs one more token
		return nil
	case dialect == sqlconn.MySQL:
		open, query, setting = mysql.Open, "SELECT @@innodb_flush_log_at_trx_commit IN (1, 3)", "innodb_flush_log_at_trx_commit = 1"
	}
	pool, err := open(url)
	if err != nil {
		return err
	}
	defer pool.SQL.Close()
	var durable bool
	if err = pool.SQL.QueryRowContext(ctx, query).Scan(&durable); err == nil && !durable {
		fs.warn(codeDurability, "a commit does not wait for the disk, so a crash can forget logouts", "set "+setting)
	}
	return err
}
