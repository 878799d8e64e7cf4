package memory_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storetest"
	"github.com/slideauth/slideauth/session/memory"
)

func TestTimesAreKeptToTheMillisecond(t *testing.T) {
	store := storetest.Open(t, "memory://")
	const extra = 999 * time.Microsecond
	golden := storetest.Golden()
	r := golden.Record
	r.Start, r.SeenAt, r.ExpiresAt = r.Start.Add(extra), r.SeenAt.Add(extra), r.ExpiresAt.Add(extra)
	_, err := store.Raise(t.Context(), r, time.Hour)
	testkit.Check(t, err)
	for _, r := range golden.Revocations {
		r.Until = r.Until.Add(extra)
		_, err := store.Revoke(t.Context(), r, time.Hour)
		testkit.Check(t, err)
	}
	storetest.ReadGolden(t, store)
}

func TestNamesMustBeUTF8(t *testing.T) {
	store := storetest.Open(t, "memory://")
	_, raiseErr := store.Raise(t.Context(), session.Record{Subject: "alice", ID: "\xff"}, time.Hour)
	_, revokeErr := store.Revoke(t.Context(), session.Revocation{Subject: "\xff"}, time.Hour)
	for _, err := range []error{raiseErr, revokeErr} {
		if err == nil || !strings.Contains(err.Error(), "UTF-8") {
			t.Errorf("the error is %v, want one about UTF-8", err)
		}
	}
}

func TestMemoryIsFreedAsItemsExpire(t *testing.T) {
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	synctest.Test(t, func(t *testing.T) {
		store := memory.New(memory.Config{})
		defer store.Close()
		storetest.WriteGolden(t, store)
		before := heap()
		for i := range 20_000 {
			subject := fmt.Sprint("user", i)
			_, err := store.Raise(t.Context(), session.Record{Subject: subject, ID: "s"}, time.Minute)
			testkit.Check(t, err)
			_, err = store.Revoke(t.Context(), session.Revocation{Subject: subject}, time.Minute)
			testkit.Check(t, err)
		}
		full := heap() - before
		time.Sleep(3 * time.Minute)
		if left := heap() - before; left > full/50 {
			t.Errorf("%d bytes of %d are still held", left, full)
		}
		storetest.ReadGolden(t, store)
	})
}
