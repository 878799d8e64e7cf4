package faults

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	_ "github.com/slideauth/slideauth/locker/mysql"
	_ "github.com/slideauth/slideauth/locker/postgres"
	_ "github.com/slideauth/slideauth/locker/sqlite"
	"github.com/slideauth/slideauth/session"
	_ "github.com/slideauth/slideauth/session/mysql"
	_ "github.com/slideauth/slideauth/session/postgres"
	"github.com/slideauth/slideauth/session/sqldb"
	_ "github.com/slideauth/slideauth/session/sqlite"
	"github.com/slideauth/slideauth/tests/internal/sqltest"
)

func prefixed(url string) func(string) string {
	return func(prefix string) string { return sqltest.With(url, "prefix="+prefix) }
}

func TestSQLFaults(t *testing.T) {
	testkit.Together(t, map[string]func(*testing.T){
		"PostgreSQL": on(testservers.Postgres, func(t *testing.T, d *testservers.Deployment) {
			// The store's own commits must not follow this.
			d.Admin(t, "ALTER SYSTEM SET synchronous_commit = off", "ALTER SYSTEM SET wal_writer_delay = '10s'", "SELECT pg_reload_conf()")
			t.Run("CrashKeepsLogouts", func(t *testing.T) { crashKeepsLogouts(t, d) })
			d.Admin(t, "ALTER SYSTEM RESET synchronous_commit", "ALTER SYSTEM RESET wal_writer_delay", "SELECT pg_reload_conf()")
			serverFaults(t, d, func(on bool) {
				d.Admin(t, fmt.Sprint("ALTER SYSTEM SET default_transaction_read_only = ", on), "SELECT pg_reload_conf()")
			})
			t.Run("BehindPgBouncer", func(t *testing.T) {
				sqlOutage(t, testservers.PgBouncer(t, d).URL(), func() { d.Nodes[0].Kill(t) }, func() { d.Nodes[0].Restart(t) })
			})
			t.Run("Restored", func(t *testing.T) {
				restored(t, d.URL(), []string{"pg_dump", "--clean", "--table=restored_*", d.URL()}, []string{"psql", "-X", "-v", "ON_ERROR_STOP=1", d.URL()})
			})
			t.Run("ReplicaPromoted", func(t *testing.T) { replicaPromoted(t, d) })
		}),
		"MariaDB": on(testservers.MariaDB, func(t *testing.T, d *testservers.Deployment) {
			t.Run("CrashKeepsLogouts", func(t *testing.T) { crashKeepsLogouts(t, d) })
			serverFaults(t, d, func(on bool) { d.Admin(t, fmt.Sprint("SET GLOBAL read_only = ", on)) })
			t.Run("Restored", func(t *testing.T) {
				host, port, _ := strings.Cut(d.Nodes[0].Addr, ":")
				login := []string{"--no-defaults", "--host=" + host, "--port=" + port, "--user=" + d.Username, "--password=" + d.Password, "slideauth"}
				restored(t, d.URL(), append([]string{"mariadb-dump"}, login...), append([]string{"mariadb"}, login...))
			})
			t.Run("ReplicaIsNoFeed", func(t *testing.T) {
				store := testkit.Open(t, session.Open, d.URL())
				d.Admin(t, "SET GLOBAL read_only = 1")
				if err := store.Watch(testkit.Context(t), "", func(session.Batch) { t.Error("a batch came") }); !strings.Contains(err.Error(), "use the primary") {
					t.Error(err)
				}
			})
		}),
		"SQLite": func(t *testing.T) {
			url := sqltest.SQLite(t)
			t.Run("FileLocked", func(t *testing.T) {
				db := sqltest.DB(t, url)
				db.SetMaxOpenConns(1)
				sqlOutage(t, url, func() { sqltest.Exec(t, db, "BEGIN EXCLUSIVE") }, func() { sqltest.Exec(t, db, "ROLLBACK") })
			})
			t.Run("PoolFull", func(t *testing.T) { poolFull(t, url) })
			t.Run("Restored", func(t *testing.T) {
				url := sqltest.SQLite(t)
				path := strings.TrimPrefix(url, "sqlite://")
				tool := []string{"sqlite3", "-bail", "-cmd", ".timeout 60000", path}
				restored(t, url, append(tool, ".backup "+path+".saved"), append(tool, ".restore "+path+".saved"))
			})
		},
	})
}

func serverFaults(t *testing.T, d *testservers.Deployment, setReadOnly func(bool)) {
	for name, l := range map[string]loss{"Killed": killed, "Frozen": frozen} {
		t.Run(name, func(t *testing.T) {
			sqlOutage(t, d.URL(), func() { l.lose(d.Nodes[0], t) }, func() { l.repair(d.Nodes[0], t) })
		})
	}
	t.Run("ReadOnly", func(t *testing.T) { sqlOutage(t, d.URL(), func() { setReadOnly(true) }, func() { setReadOnly(false) }) })
	t.Run("PoolFull", func(t *testing.T) { poolFull(t, d.URL()) })
}

// sqlOutage keeps requests flowing through a fault. A logout from before it holds,
// one during it is not acknowledged, and one after it spreads.
func sqlOutage(t *testing.T, url string, begin, end func()) {
	s := newService(t, prefixed(url), backendTimeout)
	logOut := func() string {
		issued := testkit.Must(s.past.Login(t.Context(), auth.Login{Subject: testkit.Prefix()}))
		testkit.Eventually(t, func() error { return s.instances[0].Logout(t.Context(), issued.Claims) })
		return issued.Token
	}
	refusedByAll := func(raw string) {
		for _, a := range s.instances {
			s.await("a logout to be enforced", func() bool {
				_, err := a.Authenticate(t.Context(), raw)
				return errors.Is(err, auth.ErrRevoked)
			})
		}
	}
	before := logOut()
	refusedByAll(before)
	begin()
	s.stopsWaiting()
	refusedByAll(before)
	if err := s.instances[1].RevokeSubject(t.Context(), "ana"); !errors.Is(err, auth.ErrUnavailable) {
		t.Errorf("a logout during the fault gives %v", err)
	}
	end()
	s.refreshes()
	refusedByAll(logOut())
}

// loaded returns the ids in the store's feed.
func loaded(t *testing.T, store session.Store) map[string]bool {
	ctx, cancel := context.WithCancel(testkit.Context(t))
	defer cancel()
	ids := map[string]bool{}
	if err := store.Watch(ctx, "", func(b session.Batch) {
		for _, r := range b.Revocations {
			ids[r.SessionID] = true
		}
		if b.Current {
			cancel()
		}
	}); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	return ids
}

// crashKeepsLogouts asks the handle that was open all along, whose connections are all dead.
func crashKeepsLogouts(t *testing.T, d *testservers.Deployment) {
	store := testkit.Open(t, session.Open, d.URLWithPrefix("crash_"))
	d.Admin(t, "SELECT 1") // by now the server has read its settings again
	const logouts = 20
	for i := range logouts {
		testkit.Must(store.Revoke(t.Context(), session.Revocation{Subject: "ana", SessionID: fmt.Sprint(i)}, longTTL))
	}
	d.Nodes[0].Restart(t)
	if n := len(loaded(t, store)); n != logouts {
		t.Errorf("%d of %d logouts survived", n, logouts)
	}
}

// poolFull has the application take the only connection of the pool that it shares.
func poolFull(t *testing.T, url string) {
	db := sqltest.DB(t, sqltest.With(url, "pool_size=1"))
	store, err := sqldb.New(testkit.Context(t), sqldb.Config{DB: db, Prefix: "full_"})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = store.Close() })
	s := newService(t, prefixed(url), backendTimeout)
	a := newAuthenticator(s.t, auth.Config{Signer: s.signer, Store: store, BackendTimeout: backendTimeout})
	s.await("a refresh", func() bool { return s.burst(a) == 1 })

	taken := testkit.Must(db.Conn(t.Context()))
	s.await("the full pool to be reported", func() bool { return s.burst(a) == 0 && len(a.Health().Down) > 0 })
	gone := testkit.Must(s.past.Login(t.Context(), auth.Login{Subject: "ana"}))
	testkit.Must(testkit.Open(t, session.Open, prefixed(url)("full_")).Revoke(t.Context(),
		session.Revocation{Subject: "ana", SessionID: gone.Claims.SessionID, Until: time.Now().Add(time.Hour)}, longTTL))
	testkit.Check(t, taken.Close())

	s.await("the feed to catch up, and a refresh", func() bool { return a.Health().Revocations == 1 && s.burst(a) == 1 })
}

// restored goes back to a dump from before some logouts, with the database's own tools.
func restored(t *testing.T, url string, dump, restore []string) {
	url = prefixed(url)("restored_")
	testkit.Open(t, session.Open, url)
	saved, err := exec.CommandContext(t.Context(), dump[0], dump[1:]...).Output()
	testkit.Check(t, err)
	logoutsSurvive(t, url, func() {
		cmd := exec.CommandContext(t.Context(), restore[0], restore[1:]...)
		cmd.Stdin = strings.NewReader(string(saved))
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
	})
}

// replicaPromoted fails over, under one URL, to a replica that has missed the logouts.
func replicaPromoted(t *testing.T, primary *testservers.Deployment) {
	testkit.Open(t, session.Open, primary.URL())
	replica := testservers.PostgresReplica(t, primary)
	if _, err := session.Open(testkit.Context(t), replica.URL()); err == nil || !strings.Contains(err.Error(), "use the primary") {
		t.Errorf("opening a replica gives %v", err)
	}
	both := strings.Replace(primary.URL(), "@127", "@"+replica.Nodes[0].Addr+",127", 1)
	s := newService(t, prefixed(both), backendTimeout)
	written := sqltest.Number(t, sqltest.DB(t, primary.URL()), "SELECT count(*) FROM pg_tables")
	behind := sqltest.DB(t, replica.URL())
	s.await("the replica to have the tables", func() bool { return sqltest.Number(t, behind, "SELECT count(*) FROM pg_tables") == written })
	replica.Admin(t, "ALTER SYSTEM SET primary_conninfo = ''", "SELECT pg_reload_conf()")
	s.await("the replica to stop receiving", func() bool {
		return sqltest.Number(t, behind, "SELECT count(*) FROM pg_stat_wal_receiver") == 0
	})
	logoutsSurvive(t, both, func() {
		if n := sqltest.Number(t, behind, "SELECT count(*) FROM slideauth_revocations"); n != 0 {
			t.Fatalf("the replica has %d of the logouts", n)
		}
		primary.Nodes[0].Kill(t)
		s.stopsWaiting()
		replica.Promote(t)
		s.refreshes()
	})
}
