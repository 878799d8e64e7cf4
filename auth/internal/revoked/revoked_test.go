package revoked

import (
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

func TestRevocationsMergeAndNeverFall(t *testing.T) {
	s := NewSet()
	s.Add(session.Revocation{Subject: "ana", Epoch: 7, Until: time.UnixMilli(100)})
	s.Add(session.Revocation{Subject: "ana", Epoch: 5, Until: time.UnixMilli(200)})
	s.Add(session.Revocation{Subject: "ben", SessionID: "b", Until: time.UnixMilli(200)})
	s.Add(session.Revocation{Subject: "ben", SessionID: "b", Until: time.UnixMilli(100)})
	for _, c := range []struct {
		subject, id string
		epoch, now  int64
		want        bool
	}{
		{"ana", "a", 6, 199, true},
		{"ana", "a", 6, 200, false},
		{"ana", "a", 7, 0, false},
		{"ben", "b", 1, 199, true},
		{"ben", "b", 1, 200, false},
		{"ben", "c", 1, 0, false},
		{"b", "ben", 1, 0, false},
		{"be", "nb", 1, 0, false},
	} {
		if got := s.Covers(&token.Claims{Subject: c.subject, SessionID: c.id, Epoch: c.epoch}, c.now); got != c.want {
			t.Errorf("%+v: covered = %t", c, got)
		}
	}
	if s.Len() != 2 || s.Epoch("ana") != 7 {
		t.Errorf("%d entries, epoch %d", s.Len(), s.Epoch("ana"))
	}
}

func fill(s *Set, n int) {
	for i := range n {
		id := strconv.Itoa(i)
		s.Add(session.Revocation{Subject: "user" + id, SessionID: id, Until: time.UnixMilli(int64(1 + i%2))})
	}
}

func heapMB() float64 {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc) / 1e6
}

func TestAMillionFitAndAreFreedAsTheyExpire(t *testing.T) {
	const n = 1_000_000
	empty, s := heapMB(), NewSet()
	fill(s, n)
	used := heapMB() - empty
	if t.Logf("%d revocations take %.0f MB", s.Len(), used); used > 100 || s.Len() != n {
		t.FailNow()
	}
	sweep := func(now int64) {
		for range Shards {
			s.SweepStep(time.UnixMilli(now))
		}
	}
	if sweep(1); s.Len() != n/2 || !s.Covers(&token.Claims{Subject: "user1", SessionID: "1"}, 1) {
		t.Fatalf("%d are left after half expired", s.Len())
	}
	sweep(2)
	if used := heapMB() - empty; used > 2 || s.Len() != 0 {
		t.Fatalf("%d revocations and %.0f MB are left", s.Len(), used)
	}
}
