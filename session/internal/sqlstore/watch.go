package sqlstore

import (
	"context"
	"database/sql"
	"fmt"
	"sync"
	"time"

	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/session"
)

const (
	feedPage = 1000
	// feedTimeout bounds each poll, so that a dead link shows.
	feedTimeout = 3 * time.Second
	// pollEvery keeps an idle instance under five queries a second, sweeps included.
	pollEvery = 220 * time.Millisecond
	// pollGap bounds the polls that a stream of notifications can cause.
	pollGap = 4 * time.Millisecond
	// fresh is how long a poll may take and still speak of "a moment ago".
	fresh = time.Second
	// channel follows the prefix in the name that PostgreSQL notifies.
	channel = "revoked"
)

// A position is the state after some revocation. Its mark is random, so a
// database that was set back and has counted up again is at another position.
type position struct{ seq, mark int64 }

const cursorFormat = "%d/%d"

// A row is one of pollOp's.
type row struct {
	head position
	// descends says that the position asked about is in the head's past.
	descends bool
	// seq is 0 in a row without a revocation.
	seq        int64
	revocation session.Revocation
}

func scanRow(rows *sql.Rows) (r row, err error) {
	var version int64
	var replica bool
	var seq, epoch, until sql.NullInt64
	var subject, id []byte
	if err := rows.Scan(&version, &replica, &r.head.seq, &r.head.mark, &r.descends, &seq, &subject, &id, &epoch, &until); err != nil {
		return r, err
	}
	r.seq = seq.Int64
	r.revocation = session.Revocation{Subject: string(subject), SessionID: string(id), Epoch: epoch.Int64, Until: timeOf(until.Int64)}
	return r, sqlconn.CheckState(version, replica)
}

// Watch polls. A notification only brings the next poll forward.
func (s *store) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	var listening sync.WaitGroup
	defer listening.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	woken := make(chan struct{}, 1)
	listen := sync.OnceFunc(func() {
		if s.db.Listen != nil {
			listening.Go(func() { s.db.Listen(ctx, s.db.Prefix+channel, func() { wake(woken) }) })
		}
	})

	var f follower
	_, err := fmt.Sscanf(cursor, cursorFormat, &f.at.seq, &f.at.mark)
	if f.anchored = err == nil; f.anchored {
		f.after = f.at.seq
	} else {
		f.reload = cursor != ""
	}
	for {
		began := time.Now()
		rows, err := s.read(ctx, f)
		if err != nil {
			return s.failed(err)
		}
		if f.anchored && !rows[0].descends {
			f = follower{reload: true}
			continue
		}
		batch := f.take(rows)
		batch.Current = batch.Current && time.Since(began) < fresh
		if deliver(batch); !batch.Current {
			continue
		}
		listen()
		select {
		case <-woken:
			sqlconn.Sleep(ctx, pollGap-time.Since(began))
		case <-time.After(pollEvery - time.Since(began)):
		case <-ctx.Done():
		}
	}
}

func wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (s *store) read(ctx context.Context, f follower) ([]row, error) {
	ctx, cancel := context.WithTimeout(ctx, feedTimeout)
	defer cancel()
	rows, err := sqlconn.Query(ctx, s.db, s.poll, sqlconn.Args{Ints: map[string]int64{"seq": f.at.seq, "mark": f.at.mark, "after": f.after}}, scanRow)
	if err == nil && len(rows) == 0 {
		err = sqlconn.ErrNoState
	}
	return rows, err
}

// A follower is where a Watch stands. The zero value loads everything.
type follower struct {
	// at is the head at the last poll, if anchored.
	at       position
	anchored bool
	// after is the number up to which all has been sent. A revocation that is
	// replaced gets a new number, so no page can miss it.
	after  int64
	reload bool
}

// take moves past a page, and returns its batch.
func (f *follower) take(rows []row) session.Batch {
	batch := session.Batch{Reload: f.reload, Current: len(rows) < feedPage}
	f.at, f.anchored, f.reload = rows[0].head, true, false
	for _, r := range rows {
		switch f.after = max(f.after, r.seq); {
		case r.seq == 0:
		case r.revocation.Subject == "":
			batch.Unreadable++
		default:
			batch.Revocations = append(batch.Revocations, r.revocation)
		}
	}
	if batch.Current {
		f.after, batch.Cursor = f.at.seq, fmt.Sprintf(cursorFormat, f.at.seq, f.at.mark)
	}
	return batch
}
