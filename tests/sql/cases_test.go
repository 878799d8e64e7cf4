package sql

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
	storedb "github.com/slideauth/slideauth/session/sqldb"
	"github.com/slideauth/slideauth/tests/internal/sqltest"
)

// A place is a prefix of its own in a database.
type place struct {
	*testing.T
	url, prefix string
	db          *sql.DB
}

func placeIn(t *testing.T, url string) place {
	prefix := "t" + strings.ToLower(testkit.Prefix()[5:13]) + "_"
	return place{t, sqltest.With(url, "prefix="+prefix), prefix, sqltest.DB(t, url)}
}

func (p place) store() session.Handle { return testkit.Open(p, session.Open, p.url) }

// exec runs statements in which @ stands for the prefix.
func (p place) exec(statements ...string) {
	p.Helper()
	for _, s := range statements {
		sqltest.Exec(p, p.db, strings.ReplaceAll(s, "@", p.prefix))
	}
}

func (p place) number(query string) int64 {
	p.Helper()
	return sqltest.Number(p, p.db, strings.ReplaceAll(query, "@", p.prefix))
}

func revoke(t testing.TB, s session.Store, ids ...string) {
	t.Helper()
	for _, id := range ids {
		_, err := s.Revoke(t.Context(), session.Revocation{Subject: "ana", SessionID: id, Until: time.Now().Add(time.Hour)}, time.Hour)
		testkit.Check(t, err)
	}
}

// catchUp returns all that a Watch sends until it is current, as one batch.
func catchUp(t testing.TB, s session.Store, cursor string) (all session.Batch) {
	t.Helper()
	ctx, cancel := context.WithCancel(testkit.Context(t))
	defer cancel()
	err := s.Watch(ctx, cursor, func(b session.Batch) {
		b.Revocations, b.Reload, b.Unreadable = append(all.Revocations, b.Revocations...), b.Reload || all.Reload, b.Unreadable+all.Unreadable
		if all = b; b.Current {
			cancel()
		}
	})
	if !all.Current {
		t.Fatal(err)
	}
	return all
}

// refused checks that neither a lock nor a store opens, and that the error has the words and no password.
func refused(t testing.TB, url string, words ...string) {
	t.Helper()
	_, lockErr := locker.Open(testkit.Context(t), url)
	_, storeErr := session.Open(testkit.Context(t), url)
	says(t, lockErr, words...)
	says(t, storeErr, words...)
}

func says(t testing.TB, err error, words ...string) {
	t.Helper()
	text := fmt.Sprint(err)
	for _, word := range words {
		if err == nil || !strings.Contains(text, word) {
			t.Errorf("got %s; want an error with %q", text, word)
		}
	}
	for _, secret := range []string{"hunter2", "w/rd", "w%2Frd"} {
		if strings.Contains(text, secret) {
			t.Errorf("the error shows a password: %s", text)
		}
	}
}

// cases are for every database.
func (db database) cases() cases {
	return cases{
		"TenStartAtOnce": func(t *testing.T) {
			p, ctx := placeIn(t, db.apart(t).url), testkit.Context(t)
			var g errgroup.Group
			for i := range 10 {
				g.Go(func() error {
					s, err := session.Open(ctx, p.url)
					if err != nil {
						return err
					}
					_, err = s.Revoke(ctx, session.Revocation{Subject: fmt.Sprint(i)}, time.Hour)
					return errors.Join(err, s.Close())
				})
			}
			testkit.Check(t, g.Wait())
			if got := catchUp(t, p.store(), ""); len(got.Revocations) != 10 {
				t.Errorf("the feed has %+v", got)
			}
		},
		"UnknownVersion": func(t *testing.T) {
			p := placeIn(t, db.url)
			running := p.store()
			p.exec("UPDATE @state SET version = 2")
			refused(t, p.url, "schema version 2", "upgrade slideauth")
			says(t, running.Watch(testkit.Context(t), "", func(session.Batch) { t.Error("a batch came") }), "schema version 2")
		},
		"EmptiedState": func(t *testing.T) {
			p := placeIn(t, db.url)
			s := p.store()
			revoke(t, s, "a")
			p.exec("DELETE FROM @state")
			if _, err := s.Revoke(t.Context(), session.Revocation{Subject: "ana", SessionID: "a"}, time.Hour); err == nil {
				t.Error("a logout that no feed can send was acknowledged")
			}
			says(t, s.Watch(testkit.Context(t), "", func(session.Batch) {}), "restart the service")
			if got := catchUp(t, p.store(), ""); len(got.Revocations) != 1 {
				t.Errorf("after a restart, the feed has %+v", got)
			}
		},
		"SetBackAndOvertaken": func(t *testing.T) {
			p := placeIn(t, db.url)
			s := p.store()
			revoke(t, s, "kept")
			mark := p.number("SELECT mark FROM @state")
			revoke(t, s, "lost")
			cursor := catchUp(t, s, "").Cursor
			revoke(t, s, "later", "later")
			if got := catchUp(t, s, cursor); got.Reload || len(got.Revocations) != 1 {
				t.Errorf("with nothing lost, the Watch sends %+v", got)
			}
			p.exec("DELETE FROM @revocations WHERE seq > 1", fmt.Sprintf("UPDATE @state SET seq = 1, mark = %d", mark))
			// The count is behind the cursor's, then equal to it, then past it.
			for i := range 3 {
				if got := catchUp(t, s, cursor); !got.Reload || len(got.Revocations) != 1+i {
					t.Errorf("%d revocations after the loss, the Watch sends %+v", i, got)
				}
				revoke(t, s, fmt.Sprint(i))
			}
		},
		"Version1": func(t *testing.T) { version1(placeIn(t, db.url)) },
		"CallersPoolStaysOpen": func(t *testing.T) {
			pool := testkit.Must(sql.Open(db.driver, db.dsn))
			defer pool.Close()
			s := testkit.Must(storedb.New(testkit.Context(t), storedb.Config{DB: pool, Prefix: testkit.Prefix()}))
			testkit.Check(t, errors.Join(s.Close(), pool.PingContext(t.Context())))
			_, err := s.List(t.Context(), "ana")
			says(t, err, "closed")
		},
	}
}
