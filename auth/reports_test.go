package auth

import (
	"hash/maphash"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/token"
)

func TestALostReportIsForgottenEvenForABusyToken(t *testing.T) {
	r := &reporter{seed: maphash.MakeSeed(), reported: new([reportedBuckets][reportedWays]atomic.Uint32)}
	c := &token.Claims{SessionID: "session", Generation: 1}
	hash := r.hash(c.SessionID, c.Generation)
	bucket, mark := r.locate(hash)
	bucket[0].Store(mark)
	for range 100 * busyOneIn {
		r.saw(t.Context(), c, time.Time{})
	}
	busy := &r.busy[hash%busySlots]
	if busy.Load() != hash {
		t.Fatal("the token never counts as busy")
	}
	if r.forget(c.SessionID, c.Generation); busy.Load() == hash || bucket[0].Load() == mark {
		t.Error("its next use would not be reported")
	}
}
