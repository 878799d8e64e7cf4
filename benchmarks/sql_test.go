package benchmarks

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	_ "modernc.org/sqlite"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/internal/sqlconn/mysql"
	"github.com/slideauth/slideauth/internal/sqlconn/postgres"
)

// The databases wait for the disk at each commit, as in production. Redis does not.

func durablePostgres(tb testing.TB) *testservers.Deployment {
	d := testservers.Postgres(tb)
	d.Admin(tb, "ALTER SYSTEM SET fsync = on", "SELECT pg_reload_conf()")
	return d
}

func durableMariaDB(tb testing.TB) *testservers.Deployment {
	d := testservers.MariaDB(tb)
	d.Admin(tb, "SET GLOBAL innodb_flush_log_at_trx_commit = 1")
	return d
}

// A database has no server if it is SQLite.
type database struct {
	name   string
	server func(testing.TB) *testservers.Deployment
	open   sqlconn.Opener
}

var databases = []database{
	{"redis", testservers.Redis, nil},
	{"postgres", durablePostgres, postgres.Open},
	{"pgbouncer", func(tb testing.TB) *testservers.Deployment { return testservers.PgBouncer(tb, durablePostgres(tb)) }, nil},
	{"mariadb", durableMariaDB, mysql.Open},
	{"sqlite", nil, sqlconn.OpenSQLite},
}

func (db database) start(tb testing.TB) string {
	if db.server == nil {
		return "sqlite://" + filepath.Join(tb.TempDir(), "auth.db")
	}
	return db.server(tb).URL()
}

func startOn(tb testing.TB, url string) *auth.Authenticator {
	return start(tb, auth.Config{Locker: openLock(tb, url), Store: openStore(tb, url), BackendTimeout: time.Minute})
}

func BenchmarkSQLRefresh(b *testing.B) {
	for _, db := range databases {
		b.Run(db.name, func(b *testing.B) { benchmarkRefresh(b, startOn(b, db.start(b))) })
	}
}

// BenchmarkSQLLogout is BenchmarkLogout, with each logout at a random point between two polls.
func BenchmarkSQLLogout(b *testing.B) {
	for _, db := range databases {
		b.Run(db.name, func(b *testing.B) {
			url := db.start(b)
			here, there := startOn(b, url), startOn(b, url)
			var samples []time.Duration
			for b.Loop() {
				claims := must(here.Login(b.Context(), auth.Login{Subject: subject(len(samples))})).Claims
				ctx, done := there.SessionContext(b.Context(), claims)
				time.Sleep(rand.N(220 * time.Millisecond))
				samples = append(samples, timed(b, func() error {
					err := here.Logout(b.Context(), claims)
					<-ctx.Done()
					return err
				}))
				if done(); !errors.Is(context.Cause(ctx), auth.ErrRevoked) {
					b.Fatal(context.Cause(ctx))
				}
			}
			reportPercentiles(b, samples)
		})
	}
}

func timed(b *testing.B, do func() error) time.Duration {
	began := time.Now()
	if err := do(); err != nil {
		b.Fatal(err)
	}
	return time.Since(began)
}

// BenchmarkSQLTraffic counts what an instance sends to its server: for each
// second that it is idle, and then for each refresh, less the idle share.
func BenchmarkSQLTraffic(b *testing.B) {
	for _, db := range databases[1:4] {
		b.Run(db.name, func(b *testing.B) {
			route := db.server(b).Proxied(b)
			a, writes := startOn(b, route.URL()), route.Proxies[0].Writes
			time.Sleep(time.Second) // the listener connects
			before := writes()
			for b.Loop() {
				time.Sleep(time.Second)
			}
			idle := float64(writes()-before) / b.Elapsed().Seconds()
			b.ReportMetric(idle, "idle-queries/s")

			tokens := newRing(newSigner("HS256"), 1000, 0, 3*time.Hour)
			before, began := writes(), time.Now()
			for i := range tokens.len() {
				timed(b, func() error { return refresh(b, a, tokens.token(i)) })
			}
			b.ReportMetric((float64(writes()-before)-idle*time.Since(began).Seconds())/float64(tokens.len()), "trips/refresh")
		})
	}
}

func refresh(b *testing.B, a *auth.Authenticator, raw string) error {
	res, err := a.Authenticate(b.Context(), raw)
	if err == nil && res.Refreshed == nil {
		return errors.New("no new token")
	}
	return err
}

// BenchmarkSQLScale compares a million sessions and 100,000 revocations with a
// thousand of each. The two take turns, so that the machine's load is the same for both.
func BenchmarkSQLScale(b *testing.B) {
	for _, db := range databases[1:] {
		if db.open == nil {
			continue
		}
		b.Run(db.name, func(b *testing.B) {
			url, separator := db.start(b), "?"
			if strings.Contains(url, "?") {
				separator = "&"
			}
			var sizes [2]*auth.Authenticator
			for i, rows := range [][2]int{{1000, 1000}, {1_000_000, 100_000}} {
				own := fmt.Sprintf("%s%sprefix=size%d_", url, separator, i)
				openStore(b, own)
				fill(b, must(db.open(own)), rows[0], rows[1])
				if sizes[i] = startOn(b, own); sizes[i].Health().Revocations != rows[1] {
					b.Fatalf("%d revocations are loaded", sizes[i].Health().Revocations)
				}
			}
			var refreshes, logouts [2][]time.Duration
			for n := 0; b.Loop(); n++ {
				for i, a := range sizes {
					raw := newRing(newSigner("HS256"), 1, 0, 3*time.Hour).token(0)
					refreshes[i] = append(refreshes[i], timed(b, func() error { return refresh(b, a, raw) }))
					logouts[i] = append(logouts[i], timed(b, func() error { return a.RevokeSession(b.Context(), subject(n), sessionID()) }))
				}
			}
			median := func(samples []time.Duration) float64 {
				return slices.Sorted(slices.Values(samples))[len(samples)/2].Seconds()
			}
			b.ReportMetric(median(refreshes[1])/median(refreshes[0]), "refresh-ratio")
			b.ReportMetric(median(logouts[1])/median(logouts[0]), "logout-ratio")
		})
	}
}

// fill writes rows with keys spread evenly and in order, which is many times quicker than through the store.
func fill(b *testing.B, pool sqlconn.Pool, sessions, revocations int) {
	defer pool.SQL.Close()
	exec := func(format string, args ...any) {
		must(pool.SQL.ExecContext(b.Context(), fmt.Sprintf(format, args...)))
	}
	literal := "X'%x'"
	if pool.Dialect == sqlconn.Postgres {
		literal = `'\x%x'`
	}
	lapses := time.Now().Add(24 * time.Hour).UnixMilli()
	insert := func(table string, count int, rest func(i int) string) {
		for from := 0; from < count; from += 1000 {
			var rows []string
			for i := from; i < from+1000; i++ {
				at := uint32(i * (1 << 32 / count))
				key := fmt.Sprintf(literal, string([]byte{byte(at >> 24), byte(at >> 16), byte(at >> 8)})+sqlconn.Key(subject(i))[3:])
				rows = append(rows, fmt.Sprintf("(%s, %[1]s, "+literal+", "+literal+", %s, %d)", key, subject(i), sessionID(), rest(i), lapses))
			}
			exec("INSERT INTO %s%s VALUES %s", pool.Prefix, table, strings.Join(rows, ","))
		}
	}
	insert("sessions", sessions, func(int) string { return fmt.Sprintf(literal+", 1, 1, 1, 1, %d", "laptop", lapses) })
	insert("revocations", revocations, func(i int) string { return fmt.Sprintf("0, %d, %d", lapses, i+1) })
	exec("UPDATE %sstate SET seq = %d", pool.Prefix, revocations)
}
