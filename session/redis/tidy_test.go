package redis_test

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

// Writers publish in another order than they wrote, and any version but the last must go.
func repeatsLeaveOneEntry(s space) {
	const writers, each = 10, 100
	for _, id := range []string{"", "s"} {
		s.do("DEL", live, s.prefix+stream, s.prefix+head)
		var g errgroup.Group
		for w := range int64(writers) {
			g.Go(func() error {
				for i := range int64(each) {
					r := session.Revocation{Subject: "alice", SessionID: id, Until: time.UnixMilli(year2100 + i*writers + w)}
					if _, err := s.store.Revoke(s.Context(), r, time.Hour); err != nil {
						return err
					}
				}
				return nil
			})
		}
		testkit.Check(s, g.Wait())
		want := session.Revocation{Subject: "alice", SessionID: id, Until: time.UnixMilli(year2100 + writers*each - 1)}
		if id == "" {
			want.Epoch = writers * each
		}
		if got, entries := storetest.CatchUp(s, s.store, "").Revocations[id], s.do("ZCARD", live); entries != int64(1) || got != want {
			s.Errorf("a start loads %d entries, the last %+v; want only %+v", entries, got, want)
		}
	}
}

// mentions returns an error if the feed still has that text.
func (s space) mentions(text string) error {
	if all := fmt.Sprint(s.do("XRANGE", stream, "-", "+"), s.do("ZRANGE", live, 0, -1)); strings.Contains(all, text) {
		return errors.New("the feed holds " + all)
	}
	return nil
}

// lapse makes revocations whose subjects start with "lapsed", among two that last,
// and returns once they have lapsed.
func (s space) lapse() {
	storetest.Revoke(s, s.store, "first")
	for i := range 40 {
		_, err := s.store.Revoke(s.Context(), session.Revocation{Subject: fmt.Sprint("lapsed", i), SessionID: "s"}, 200*time.Millisecond)
		testkit.Check(s, err)
	}
	storetest.Revoke(s, s.store, "last")
	time.Sleep(250 * time.Millisecond)
}

func readersTrimByAge(s space) {
	s.lapse()
	cursor := storetest.CatchUp(s, s.store, "").Cursor
	testkit.Check(s, s.mentions("lapsed"))
	storetest.Revoke(s, s.store, "next")
	if heard := storetest.CatchUp(s, s.store, cursor); heard.Has("next") != nil || heard.Reloads > 0 {
		s.Errorf("a reader that was up to date then hears %+v", heard)
	}
	testkit.Check(s, storetest.CatchUp(s, s.store, "").Has("first", "last", "next"))
}

// An earlier release dropped lapsed revocations from the set alone.
func writersTrimByAge(s space) {
	s.do("XADD", stream, "5-0", "prev", "0-0/0.0", "write", "W1", "r", `{"v":1,"sub":"lapsed long ago","sid":"s","until":1}`)
	s.lapse()
	storetest.Revoke(s, s.store, "next")
	testkit.Check(s, s.mentions("lapsed"))
	testkit.Check(s, storetest.CatchUp(s, s.store, "").Has("first", "last", "next"))
}
