package redis_test

import (
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

// FuzzStoredRecord checks the scripts' reading of any stored text against Go's:
// a record is either merged exactly as Record.Merge would, or replaced.
func FuzzStoredRecord(f *testing.F) {
	server := testservers.Redis(f)
	server.RequireFaults(f)
	client, store := clientOf(f, server, server.Nodes[0]), storetest.Open(f, server.URLWithPrefix("fuzz:"))
	f.Add("3", "1699999880000", "Firefox", int64(4), int64(5))
	f.Add("9007199254740993", "9223372036854775807", "", int64(1<<53), int64(math.MaxInt64-1))
	f.Add("-9007199254740993", "-9223372036854775808", "\xff\x00", int64(-1<<53), int64(math.MinInt64+1))
	f.Add("999999999999999999", "1000000000000000000", "x", int64(1e18), int64(1e18-1))
	for _, junk := range []string{"", "-", "-0", "07", "+7", " 7", "7\x00", "1e3", "nan", "inf", "9223372036854775808"} {
		f.Add(junk, "7", "x", int64(0), int64(0))
	}
	f.Fuzz(func(t *testing.T, generation, epoch, label string, newGeneration, newEpoch int64) {
		testkit.Check(t, client.HSet(t.Context(), "fuzz:"+record,
			"gen", generation, "seen", 1, "epoch", epoch, "exp", 0, "start", 0, "label", label).Err())
		update := session.Record{Subject: "alice", ID: "s1", Label: "new", Generation: newGeneration, SeenAt: time.UnixMilli(2), Epoch: newEpoch}

		want := update
		old := session.Record{Subject: "alice", ID: "s1", Label: label, SeenAt: time.UnixMilli(1)}
		old.Generation, _ = strconv.ParseInt(generation, 10, 64)
		old.Epoch, _ = strconv.ParseInt(epoch, 10, 64)
		if strconv.FormatInt(old.Generation, 10) == generation && strconv.FormatInt(old.Epoch, 10) == epoch {
			want = old.Merge(update)
		}
		if state, err := store.Raise(t.Context(), update, time.Minute); err != nil || state.Record != want {
			t.Errorf("Raise gives %+v, %v; want %+v", state.Record, err, want)
		}
	})
}
