package sql

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/internal/sqlconn/postgres"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/tests/internal/sqltest"
)

func as(raw string, user *url.Userinfo) string {
	u := testkit.Must(url.Parse(raw))
	u.User = user
	return u.String()
}

// serverCases are for PostgreSQL and MariaDB.
func serverCases(d *testservers.Deployment) cases {
	scheme, _, _ := strings.Cut(d.URL(), ":")
	return cases{
		"TLS": func(t *testing.T) {
			secure := d.TLSURL(t)
			revoke(t, placeIn(t, secure).store(), "a")
			plain, _, _ := strings.Cut(secure, "?")
			refused(t, plain, "slideauth_tls")
			refused(t, secure+"&tls_server_name=elsewhere.test", "certificate")
			refused(t, plain+"?tls=true", "certificate")
			if scheme == "postgres" {
				libpq := strings.NewReplacer("tls_ca", "sslrootcert", "tls_cert", "sslcert", "tls_key", "sslkey").Replace(secure)
				revoke(t, placeIn(t, libpq+"&sslmode=verify-full").store(), "a")
			}
		},
		"PasswordFile": func(t *testing.T) {
			file := filepath.Join(t.TempDir(), "password")
			address := sqltest.With(as(d.URL(), url.User(d.Username)), "password_file="+file)
			testkit.Check(t, os.WriteFile(file, []byte("hunter2\n"), 0o600))
			refused(t, address, d.Username)
			testkit.Check(t, os.WriteFile(file, []byte(d.Password+"\n"), 0o600))
			revoke(t, placeIn(t, address).store(), "a")
		},
		"LeastPrivilege": func(t *testing.T) {
			admin, user := placeIn(t, d.AdminURL(t)), "modest"
			if scheme == "mysql" {
				user += "@'127.0.0.1'"
				d.Admin(t, "CREATE USER "+user+" IDENTIFIED BY 'hunter2'", "GRANT SHOW VIEW ON slideauth.* TO "+user)
			} else {
				d.Admin(t, "CREATE USER modest PASSWORD 'hunter2'")
			}
			address := as(admin.url, url.UserPassword("modest", "hunter2"))
			refused(t, address, "slideauth schema")
			d.Admin(t, testkit.Must(sqlconn.ByScheme(scheme).Schema(admin.prefix))...)
			grant := func(privileges string, tables ...string) {
				for _, table := range tables {
					d.Admin(t, fmt.Sprintf("GRANT %s ON %s%s TO %s", privileges, admin.prefix, table, user))
				}
			}
			grant("SELECT, UPDATE", "state")
			grant("SELECT, INSERT, UPDATE", "history", "locks", "revocations", "sessions")
			refused(t, address, "grant this user", "DELETE")
			grant("DELETE", "history", "locks", "revocations", "sessions")
			revoke(t, testkit.Open(t, session.Open, address), "a")
		},
		"NoPrivilegeAtAll": func(t *testing.T) { noPrivilegeAtAll(t, d) },
		"OneRoundTripEach": func(t *testing.T) {
			route := d.Proxied(t)
			p := placeIn(t, route.URL())
			s, l := p.store(), testkit.Open(t, locker.Open, p.url)
			time.Sleep(1100 * time.Millisecond) // pgx would now try the connection first
			testkit.Eventually(t, func() error {
				before := route.Proxies[0].Writes()
				testkit.Must(l.TryLock(t.Context(), testkit.Prefix(), time.Second))
				testkit.Must(s.Raise(t.Context(), session.Record{Subject: "ana", ID: "a"}, time.Hour))
				revoke(t, s, "a")
				if n := route.Proxies[0].Writes() - before; n != 3 {
					time.Sleep(1100 * time.Millisecond) // a sweep may have come between
					return fmt.Errorf("a lock, a Raise and a Revoke took %d writes", n)
				}
				return nil
			})
		},
		"LostReply": func(t *testing.T) {
			route := d.Proxied(t)
			l := testkit.Open(t, locker.Open, placeIn(t, route.URL()).url)
			dropped := route.Proxies[0].DropReply("owner")
			if _, err := l.TryLock(testkit.Context(t), "a", time.Hour); err != nil {
				t.Errorf("the take was sent again, and lost to itself: %v", err)
			}
			testkit.Receive(t, dropped)
		},
	}
}

// listen starts to listen as a Watch would. The channels tell of each waking, and of the end.
func listen(p place) (woken, ended chan struct{}) {
	pool := testkit.Must(postgres.Open(p.url))
	woken, ended = make(chan struct{}, 10), make(chan struct{})
	go func() {
		defer close(ended)
		defer pool.SQL.Close()
		pool.Listen(p.Context(), p.prefix+"revoked", func() { woken <- struct{}{} })
	}()
	return woken, ended
}

func postgresCases(d *testservers.Deployment) cases {
	return cases{
		"AConflictKeepsItsConnection": func(t *testing.T) { aConflictKeepsItsConnection(t, d) },
		"AFailedCommitIsAnError":      func(t *testing.T) { aFailedCommitIsAnError(t, d) },
		"ALogoutNotifies": func(t *testing.T) {
			p := placeIn(t, d.URL())
			woken, _ := listen(p)
			testkit.Receive(t, woken)
			revoke(t, p.store(), "a")
			testkit.Receive(t, woken)
		},
		"AWatchListens": func(t *testing.T) {
			p := placeIn(t, d.URL())
			s := p.store()
			go func() { _ = s.Watch(t.Context(), "", func(session.Batch) {}) }()
			testkit.Eventually(t, func() error {
				if n := p.number(`SELECT count(*) FROM pg_stat_activity WHERE query = 'LISTEN "@revoked"'`); n != 1 {
					return fmt.Errorf("%d connections listen", n)
				}
				return nil
			})
		},
		"LibpqForms": func(t *testing.T) {
			d.RequireFaults(t)
			host, port, _ := strings.Cut(d.Nodes[0].Addr, ":")
			query := url.Values{"host": {host}, "port": {port}, "user": {d.Username}, "password": {d.Password}, "keepalives": {"1"}, "sslmode": {"disable"}}
			closed := d.Proxied(t)
			closed.Cut()
			for _, address := range []string{
				"postgresql:///slideauth?" + query.Encode(),
				strings.Replace(d.URL(), "@127", "@"+closed.Proxies[0].Addr+",127", 1),
			} {
				revoke(t, testkit.Open(t, session.Open, address), "a")
			}
			refused(t, sqltest.With(d.URL(), "prefx=a"), "prefx")
			refused(t, "postgres://app:hunter2@"+url.QueryEscape(t.TempDir())+"/db", "/.s.PGSQL.5432")
		},
	}
}

func poolerCases(d *testservers.Deployment) cases {
	return cases{"NobodyListens": func(t *testing.T) {
		woken, ended := listen(placeIn(t, d.URL()))
		if testkit.Receive(t, ended); len(woken) > 0 {
			t.Error("LISTEN was left on a pooled connection")
		}
	}}
}

func TestMistakesAreNamed(t *testing.T) {
	dir := t.TempDir()
	text := filepath.Join(dir, "notes.txt")
	testkit.Check(t, os.WriteFile(text, []byte(strings.Repeat("not a database\n", 20)), 0o600))
	nowhere := "app:hunter2@" + url.QueryEscape(dir)
	for address, want := range map[string]string{
		"sqlite:":                                             "name a file",
		"sqlite::memory:":                                     "memory://",
		"sqlite://app:hunter2@host/db":                        "no user or password",
		"sqlite://" + dir:                                     "is a directory",
		"sqlite://" + text:                                    "not a database",
		"sqlite://" + dir + "/no/a.db":                        "the directory must exist",
		"sqlite://" + dir + "/a.db?driver=none":               `import _ "modernc.org/sqlite"`,
		"sqlite://" + dir + "/a.db?prefix=a%22b":              "the prefix starts each table's name",
		"sqlite://" + dir + "/a.db?pool_size=0":               "pool_size must be",
		"sqlite://" + dir + "/a.db?cache=shared":              `unknown parameter "cache"`,
		"mysql://app:hunter2@tcp(db.invalid:3306)/app":        "without tcp()",
		"mysql://app:hunter2@db.invalid":                      "names no database",
		"mysql://app:hunter2@a.invalid,b.invalid/app":         "one host",
		"mysql://app:hunter2@/app?socket=" + dir + "/none":    dir + "/none",
		"postgres://" + nowhere + "?connect_timeout=soon":     "invalid connect_timeout",
		"postgres://" + nowhere + "?sslmode=require&tls=true": "both sslmode and a tls parameter",
		"postgres://" + nowhere + "?password_file=" + text:    "both a password and password_file",
	} {
		refused(t, address, want)
	}
	if kept := testkit.Must(os.ReadFile(text)); len(kept) != 300 {
		t.Error("a file that is no database was changed")
	}
	if _, err := os.Stat(dir + "/a.db"); err == nil {
		t.Error("a URL that was refused left a file")
	}
}

func TestASQLiteFileIsPrivateAndOutlivesItsHandle(t *testing.T) {
	dir := t.TempDir()
	for _, driver := range []string{"sqlite", "sqlite3"} {
		name := driver + " 100% a?b#.db"
		address := "sqlite:" + dir + "/" + url.PathEscape(name) + "?driver=" + driver
		s := testkit.Must(session.Open(testkit.Context(t), address))
		revoke(t, s, "a")
		testkit.Check(t, s.Close())
		if info := testkit.Must(os.Stat(filepath.Join(dir, name))); info.Mode().Perm() != 0o600 || info.Size() == 0 {
			t.Errorf("the file has mode %v and %d bytes", info.Mode(), info.Size())
		}
		if got := catchUp(t, testkit.Open(t, session.Open, address), ""); len(got.Revocations) != 1 {
			t.Errorf("after a restart, the feed has %+v", got)
		}
	}
}
