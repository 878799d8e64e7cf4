package faults

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/tests/internal/sqltest"
)

func TestSQLUnderLoad(t *testing.T) {
	both := func(t *testing.T, url string) {
		testkit.Together(t, map[string]func(*testing.T){
			"NoRevocationIsLost": func(t *testing.T) { noRevocationIsLost(t, url) },
			"TablesShrink":       func(t *testing.T) { tablesShrink(t, url) },
		})
	}
	onServer := func(t *testing.T, d *testservers.Deployment) { both(t, d.URL()) }
	testkit.Together(t, map[string]func(*testing.T){
		"PostgreSQL": on(testservers.Postgres, onServer),
		"MariaDB":    on(testservers.MariaDB, onServer),
		"SQLite":     func(t *testing.T) { both(t, sqltest.SQLite(t)) },
	})
}

// noRevocationIsLost allows no reload, which would hide a row that the feed had skipped.
func noRevocationIsLost(t *testing.T, url string) {
	const writers, watchers, total = 16, 4, 10_000
	var stores [watchers]session.Store
	var watching, ready sync.WaitGroup
	defer watching.Wait()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	written := make(chan struct{})
	for i := range stores {
		stores[i] = testkit.Open(t, session.Open, url)
		ready.Add(1)
		isReady := sync.OnceFunc(ready.Done)
		watching.Go(func() {
			defer isReady()
			if heard := hear(ctx, t, stores[i], isReady, written); heard != total {
				t.Errorf("a watcher has %d of %d revocations", heard, total)
			}
		})
	}
	ready.Wait()
	var g errgroup.Group
	for w := range writers {
		g.Go(func() (err error) {
			for n := w; n < total && err == nil; n += writers {
				_, err = stores[w%watchers].Revoke(ctx, session.Revocation{Subject: fmt.Sprint(n), SessionID: "a"}, time.Hour)
			}
			return err
		})
	}
	testkit.Check(t, g.Wait())
	close(written)
	watching.Wait()
}

// hear counts subjects until the second Current batch after written is closed.
func hear(ctx context.Context, t *testing.T, store session.Store, ready func(), written <-chan struct{}) int {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	heard, cursor, late := map[string]bool{}, "", 0
	for ctx.Err() == nil { // a poll can time out on a busy machine
		_ = store.Watch(ctx, cursor, func(b session.Batch) {
			for _, r := range b.Revocations {
				heard[r.Subject] = true
			}
			if b.Reload {
				t.Error("the feed reloaded")
			}
			if !b.Current {
				return
			}
			cursor = b.Cursor
			ready()
			select {
			case <-written:
				if late++; late == 2 {
					cancel()
				}
			default:
			}
		})
	}
	return len(heard)
}

// tablesShrink leaves more lapsed rows than one batch deletes, and one of each that must stay.
func tablesShrink(t *testing.T, url string) {
	store, lock := testkit.Open(t, session.Open, prefixed(url)("lapse_")), testkit.Open(t, locker.Open, prefixed(url)("lapse_"))
	for i, ttl := range []time.Duration{time.Hour, time.Second} {
		id := fmt.Sprint(i)
		testkit.Must(lock.TryLock(t.Context(), id, ttl))
		testkit.Must(store.Raise(t.Context(), session.Record{Subject: "ana", ID: id}, ttl))
		testkit.Must(store.Revoke(t.Context(), session.Revocation{Subject: "ana", SessionID: id}, ttl))
	}
	db := sqltest.DB(t, url)
	for doubling := range 12 {
		sqltest.Exec(t, db, fmt.Sprintf("INSERT INTO lapse_history SELECT seq + %d, 0, 0 FROM lapse_history", 2<<doubling))
	}
	testkit.Eventually(t, func() error {
		for _, table := range []string{"locks", "sessions", "revocations", "history"} {
			if n := sqltest.Number(t, db, "SELECT count(*) FROM lapse_"+table); n != 1 {
				time.Sleep(500 * time.Millisecond)
				return fmt.Errorf("%s has %d rows, want the one that has not lapsed", table, n)
			}
		}
		return nil
	})
}
