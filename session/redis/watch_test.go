package redis_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

func cursorSparesTheLoad(s space) {
	storetest.Revoke(s, s.store, "old")
	cursor := storetest.CatchUp(s, s.store, "").Cursor
	storetest.Revoke(s, s.store, "new")
	if heard := storetest.CatchUp(s, s.store, cursor); heard.Has("new") != nil || len(heard.Revocations) != 1 {
		s.Errorf("the Watch sends %+v, want only the new revocation", heard.Revocations)
	}
	for _, foreign := range []string{"junk", "1-1", "1-1/W", "9999999999999999999-0/W", "99999999999999999999-0/W"} {
		testkit.Check(s, storetest.CatchUp(s, s.store, foreign).Has("old", "new"))
	}
}

// Whatever happens to the stream or its head, one Watch must catch up with the
// revocations that Redis still has, and then go on following.
func damagedFeed(s space) {
	for name, damage := range map[string]func(space){
		"trimmed to nothing":      func(s space) { s.do("XTRIM", stream, "MAXLEN", 0) },
		"trimmed to one":          func(s space) { s.do("XTRIM", stream, "MAXLEN", 1) },
		"stream evicted":          func(s space) { s.do("DEL", stream) },
		"head evicted":            func(s space) { s.do("DEL", head) },
		"head corrupt":            func(s space) { s.do("SET", head, "junk") },
		"trimmed, head evicted":   func(s space) { s.do("XTRIM", stream, "MAXLEN", 1); s.do("DEL", head) },
		"stream and head evicted": func(s space) { s.do("DEL", stream); s.do("DEL", head) },
	} {
		for _, before := range [][]string{nil, {"before"}} {
			for _, after := range [][]string{nil, {"after"}} {
				s.Run(fmt.Sprint(name, before, after), func(t *testing.T) {
					s := s
					s.T = t
					s.do("DEL", live, s.prefix+stream, s.prefix+head)
					storetest.Revoke(s, s.store, before...)
					cursor := storetest.CatchUp(s, s.store, "").Cursor
					storetest.Revoke(s, s.store, "missed 1", "missed 2")
					damage(s)
					storetest.Revoke(s, s.store, after...)

					for _, from := range []string{cursor, ""} {
						heard := storetest.CatchUp(s, s.store, from)
						testkit.Check(s, heard.Has(append(after, "missed 1", "missed 2")...))
						cursor = heard.Cursor
					}
					storetest.Revoke(s, s.store, "next")
					testkit.Check(s, storetest.CatchUp(s, s.store, cursor).Has("next"))
				})
			}
		}
	}
}

// After a flush or a failover, the feed goes on from an earlier point, on a clock
// that may be behind the reader's cursor or give its very id again.
func rolledBackFeed(s space) {
	for _, id := range []string{"5-1", "6-0", "7-0"} {
		s.do("DEL", live, s.prefix+stream, s.prefix+head)
		s.putVersion1()
		rolledBack := false
		storetest.WatchUntil(s, s.store, "", func(heard storetest.Heard, b session.Batch) bool {
			if !b.Current {
				return false
			}
			if rolledBack {
				testkit.Check(s, heard.Has("other"))
				return true
			}
			other := `{"v":1,"sub":"alice","sid":"other","until":1}`
			s.do("DEL", stream)
			s.do("XADD", stream, id, "prev", "5-0/W1", "write", "W3", "r", other)
			s.do("SET", head, id+"/W3")
			s.do("ZADD", live, year2100, other)
			rolledBack = true
			return false
		})
	}
}

func brokenFeedDoesNotSpin(s space) {
	s.putVersion1()
	s.do("SET", head, "5-0/W1") // behind the stream, where no script leaves it
	ctx, cancel := context.WithTimeout(s.Context(), testkit.Patience)
	defer cancel()
	batches := 0
	err := s.store.Watch(ctx, "", func(session.Batch) {
		if batches++; batches == 100 {
			cancel()
		}
	})
	if !strings.Contains(err.Error(), "disagree") {
		s.Errorf("after %d batches the Watch ended with %v, want it to give up", batches, err)
	}
}

// Between two pages, entries that were read go away and others move to the end.
// Many share a score, so that pages end among equals.
func loadSkipsNothing(s space) {
	const n = 7000
	fill(s.Context(), s, s.client, s.prefix, n, 700)
	s.do("ZADD", live, 1, `{"v":1,"sub":"alice","sid":"expired"}`)
	s.do("SET", head, "1-0/W")
	pages := 0
	heard := storetest.WatchUntil(s, s.store, "", func(_ storetest.Heard, b session.Batch) bool {
		if pages++; pages == 1 {
			s.do("ZREMRANGEBYRANK", live, 0, 1999)
			s.do("ZADD", live, year2100, entry(2050), year2100, entry(3000))
		}
		return b.Current
	})
	if len(heard.Revocations) != n || heard.Has("expired") == nil || pages < 4 {
		s.Errorf("%d batches brought %d revocations, want the %d live ones in several", pages, len(heard.Revocations), n)
	}
}

func feedIsTrimmed(s space) {
	const script = `for i = 1, 11000 do redis.call('XADD', KEYS[1], '*', 'r', i) redis.call('ZADD', KEYS[2], i, i) end return 0`
	testkit.Check(s, s.client.Eval(s.Context(), script, []string{s.prefix + stream, s.prefix + live}).Err())
	for i := range 11 {
		storetest.Revoke(s, s.store, fmt.Sprint(i))
	}
	if length := s.do("XLEN", stream).(int64); length < 10_000 || length > 10_200 {
		s.Errorf("the stream has %d entries, want about 10,000", length)
	}
	if members := s.do("ZCARD", live).(int64); members != 11 {
		s.Errorf("the set has %d members, want the 11 live ones", members)
	}

	s.do("ZADD", index, 1, "expired")
	_, err := s.store.Raise(s.Context(), session.Record{Subject: "alice", ID: "s"}, time.Hour)
	testkit.Check(s, err)
	if members := s.do("ZCARD", index).(int64); members != 1 {
		s.Errorf("the subject's index has %d members, want the live one", members)
	}
}
