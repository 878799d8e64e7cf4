package redis_test

import (
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

// Format version 1, as it holds storetest.Golden. Deployed servers hold these
// very bytes, so they never change.
const (
	index       = "v1:{K9gGyX8OAK8aH8Myj6djqQ}:sessions"
	record      = "v1:{K9gGyX8OAK8aH8Myj6djqQ}:session:s1"
	sessionMark = "v1:{K9gGyX8OAK8aH8Myj6djqQ}:revoked:s1"
	subjectMark = "v1:{K9gGyX8OAK8aH8Myj6djqQ}:revoked:"
	live        = "v1:{feed}:live"
	stream      = "v1:{feed}:log"
	head        = "v1:{feed}:head"

	sessionEntry = `{"v":1,"sub":"alice","sid":"s1","until":1700116432003}`
	subjectEntry = `{"v":1,"sub":"alice","epoch":1700030000004,"until":1700116432004}`
)

var hashes = map[string]map[string]string{
	record:      {"gen": "3", "seen": "1700021600002", "epoch": "1699999880000", "exp": "1700108000000", "start": "1700000000001", "label": "Firefox"},
	sessionMark: {"epoch": "0", "until": "1700116432003", "write": "W1", "sent": "W1"},
	subjectMark: {"epoch": "1700030000004", "until": "1700116432004", "write": "W2", "sent": "W2"},
}

const year2100 = 4102444800000

func (s space) putVersion1() {
	for key, fields := range hashes {
		testkit.Check(s, s.client.HSet(s.Context(), s.prefix+key, fields).Err())
	}
	s.do("ZADD", index, year2100, "s1")
	s.do("ZADD", live, year2100, sessionEntry, year2100, subjectEntry)
	s.do("XADD", stream, "5-0", "prev", "0-0/0.0", "write", "W1", "r", sessionEntry)
	s.do("XADD", stream, "6-0", "prev", "5-0/W1", "write", "W2", "r", subjectEntry)
	s.do("SET", head, "6-0/W2")
}

func readsVersion1(s space) {
	s.putVersion1()
	storetest.ReadGolden(s, s.store)
	if heard := storetest.CatchUp(s, s.store, "5-0/W1"); len(heard.Revocations) != 1 || heard.Revocations[""] != storetest.Golden().Revocations[1] {
		s.Errorf("after its first entry the stream gives %+v, want the second", heard)
	}
}

func writesVersion1(s space) {
	ctx := s.Context()
	before := s.client.Time(ctx).Val()
	storetest.WriteGolden(s, s.store)
	after := s.client.Time(ctx).Val()

	if keys := s.client.Keys(ctx, s.prefix+"*").Val(); len(keys) != 7 {
		s.Errorf("the keys are %q, want seven", keys)
	}
	for _, key := range []string{index, record, sessionMark, subjectMark, live, stream, head} {
		if ttl := s.client.PTTL(ctx, s.prefix+key).Val(); ttl < 50*time.Minute || ttl > time.Hour+time.Second {
			s.Errorf("the TTL of %s is %v, want an hour", key, ttl)
		}
	}

	entries := s.client.XRange(ctx, s.prefix+stream, "-", "+").Val()
	if len(entries) != 2 {
		s.Fatalf("the stream holds %v, want two entries", entries)
	}
	// The ids are the only parts that differ from run to run.
	ids := strings.NewReplacer(entries[0].ID+"/", "5-0/", entries[1].ID+"/", "6-0/",
		fmt.Sprint(entries[0].Values["write"]), "W1", fmt.Sprint(entries[1].Values["write"]), "W2")
	same := func(what string, got, want any) {
		if got, want := ids.Replace(fmt.Sprint(got)), fmt.Sprint(want); got != want {
			s.Errorf("%s holds\n%s, want\n%s", what, got, want)
		}
	}
	same(stream, entries[0].Values, map[string]string{"prev": "0-0/0.0", "write": "W1", "r": sessionEntry})
	same(stream, entries[1].Values, map[string]string{"prev": "5-0/W1", "write": "W2", "r": subjectEntry})
	same(head, s.do("GET", head), "6-0/W2")
	for key, want := range hashes {
		same(key, s.client.HGetAll(ctx, s.prefix+key).Val(), want)
	}
	for key, members := range map[string][]string{index: {"s1"}, live: {sessionEntry, subjectEntry}} {
		same(key, s.do("ZCARD", key), len(members))
		for _, member := range members {
			written := time.UnixMilli(int64(s.client.ZScore(ctx, s.prefix+key, member).Val())).Add(-time.Hour)
			if written.Before(before.Add(-time.Second)) || written.After(after.Add(time.Second)) {
				s.Errorf("in %s, the score of %s is not an hour after it was written", key, member)
			}
		}
	}
}

func ignoresWhatIsNewer(s space) {
	s.putVersion1()
	for key := range hashes {
		s.do("HSET", key, "later", "field")
		s.do("SET", strings.Replace(key, "v1", "v2", 1), "another format")
	}
	s.do("ZREM", live, sessionEntry)
	s.do("ZADD", live, year2100, strings.Replace(sessionEntry, "{", `{"later":[{}],`, 1))
	storetest.ReadGolden(s, s.store)

	want := maps.Clone(hashes[record])
	want["later"] = "field"
	if got := s.client.HGetAll(s.Context(), s.prefix+record).Val(); !maps.Equal(got, want) {
		s.Errorf("after a Raise the record is %v, want %v", got, want)
	}
}

func corruptValues(s space) {
	for _, junk := range []string{"junk", "", "1.5", "0x10", "1e3", "9223372036854775808", "-9223372036854775809", strings.Repeat("9", 400)} {
		storetest.CheckCorrupt(s, s.store,
			func() { s.do("HSET", record, "gen", junk) },
			func() { s.do("HSET", subjectMark, "until", junk) })
	}
}

func corruptFeedEntries(s space) {
	s.putVersion1()
	later := `{"v":2,"sub":"alice","sid":"later"}`
	s.do("ZADD", live, year2100, "junk", year2100, later)
	s.do("XADD", stream, "7-0", "prev", "6-0/W2", "write", "W3", "r", later)
	s.do("SET", head, "7-0/W3")
	s.do("XADD", stream, "8-0", "somebody", "else's")
	loaded := storetest.CatchUp(s, s.store, "")
	if len(loaded.Revocations) != 2 || loaded.Unreadable != 3 {
		s.Errorf("a load gives %+v, want two revocations and three unreadable entries", loaded)
	}
	storetest.Revoke(s, s.store, "next")
	followed := storetest.CatchUp(s, s.store, "6-0/W2")
	if followed.Has("next") != nil || len(followed.Revocations) != 1 || followed.Unreadable != 2 {
		s.Errorf("the stream gives %+v, want one revocation and two unreadable entries", followed)
	}
}
