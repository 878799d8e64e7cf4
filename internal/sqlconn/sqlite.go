package sqlconn

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/slideauth/slideauth/internal/backendurl"
)

// We wait for the lock ourselves, since SQLite's own wait ignores deadlines.
// Readers then never wait for a writer, and a commit is on the disk.
var pragmas = []string{"PRAGMA busy_timeout = 0", "PRAGMA journal_mode = WAL", "PRAGMA synchronous = FULL"}

// OpenSQLite is the Opener for sqlite: URLs, over a driver that the program has registered.
func OpenSQLite(raw string) (Pool, error) {
	u, err := backendurl.Parse(raw)
	if err != nil {
		return Pool{}, err
	}
	if err := u.Allow("prefix", "pool_size", "driver"); err != nil {
		return Pool{}, err
	}
	if u.Path == "" || strings.HasPrefix(u.Path, ":memory:") || strings.HasPrefix(u.Path, "file:") {
		return Pool{}, errors.New("name a file, as in sqlite:auth.db or sqlite:///var/lib/app/auth.db; for none, use memory://")
	}
	d, err := sqliteDriver(u.Query["driver"], sql.Drivers())
	if err != nil {
		return Pool{}, err
	}
	path, err := filepath.Abs(u.Path)
	if err != nil {
		return Pool{}, err
	}
	name := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/")}
	create := sync.OnceValue(func() error { return createPrivate(path) })
	return NewPool(u, d, func(ctx context.Context) (driver.Conn, error) {
		if err := create(); err != nil {
			return nil, err
		}
		conn, err := d.Open(name.String())
		if err != nil {
			return nil, err
		}
		if err := SetUp(context.WithoutCancel(ctx), conn, pragmas...); err != nil {
			return nil, err
		}
		return conn, nil
	})
}

func sqliteDriver(asked string, registered []string) (driver.Driver, error) {
	names := []string{"sqlite", "sqlite3"}
	if asked != "" {
		names = []string{asked}
	}
	i := slices.IndexFunc(names, func(name string) bool { return slices.Contains(registered, name) })
	if i < 0 {
		return nil, fmt.Errorf(`the program has no database/sql driver named %s: add import _ "modernc.org/sqlite", `+
			`or import _ "github.com/mattn/go-sqlite3"`, strings.Join(names, " or "))
	}
	db, err := sql.Open(names[i], "")
	if err != nil {
		return nil, err
	}
	return db.Driver(), db.Close()
}

// creating keeps our connections off a file until its creator has closed it.
// Closing a file drops every lock that the process has on it.
var creating sync.Mutex

// createPrivate makes a missing file that only its owner can read, which SQLite would not.
func createPrivate(path string) error {
	creating.Lock()
	defer creating.Unlock()
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err == nil {
		return f.Close()
	}
	if !errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%w; the directory must exist, and be writable", err)
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return fmt.Errorf("%s is a directory; name a file in it", path)
	}
	return nil
}
