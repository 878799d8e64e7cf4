package lockcases

import (
	"context"
	"errors"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/selftest"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/locker"
)

const (
	privateState      = "state is private to each handle"
	reentrant         = "the holder's handle wins again"
	retries           = "losers retry for a second"
	twoStepTake       = "the take is two round trips"
	narrowRace        = "check then set, with a narrow window"
	separateExpire    = "the TTL is set in a second round trip"
	oneKey            = "all keys share one lock"
	foldsCase         = "keys lose their letter case"
	cutsKeys          = "keys are cut to 255 bytes"
	foldsAccents      = "two spellings of an accent are one key"
	indexesKeys       = "a key must fit an index entry, once compressed"
	unlockDoesNothing = "Unlock does nothing"
	anyoneUnlocks     = "Unlock does not check the owner"
	ownerIsHandle     = "the owner is the handle"
	losersFree        = "losers free the lock"
	losersResetTTL    = "losers reset the TTL"
	roundsDown        = "the TTL is rounded down to seconds"
	overstays         = "locks outlast the declared slack"
	neverExpires      = "locks never expire"
	renews            = "locks are renewed while their context lives"
	closeFrees        = "Close frees the handle's locks"
	ignoresContext    = "an ended context is ignored"
	zeroIsForever     = "a TTL of zero means for ever"
	leaks             = "a goroutine outlives Close"
	outageIsHeld      = "an outage is ErrHeld"
	outageIsWin       = "an outage is a win"
	outageHangs       = "an outage ignores the deadline"
	neverRecovers     = "the handle never recovers"
)

func TestCasesCatchBrokenLockers(t *testing.T) {
	selftest.Run(t, []selftest.Fault{
		{Name: privateState, CaughtBy: "HeldForEveryHandle", Seen: "another handle holds"},
		{Name: privateState, CaughtBy: "RefreshBurst", Seen: "got 3 new tokens"},
		{Name: reentrant, CaughtBy: "HeldForEveryHandle", Seen: "its own handle holds"},
		{Name: retries, CaughtBy: "NoWaiting", Seen: "losing still took"},
		{Name: twoStepTake, CaughtBy: "OneWinner", Seen: "callers won"},
		{Name: narrowRace, CaughtBy: "AtomicTake", Seen: "two callers won"},
		{Name: separateExpire, CaughtBy: "InterruptedTake", Seen: "still held"},
		{Name: oneKey, CaughtBy: "SeparateKeys", Seen: "only other keys were taken"},
		{Name: oneKey, CaughtBy: "RefreshTwoDevices", Seen: "got 0 new tokens"},
		{Name: foldsCase, CaughtBy: "OddKeys", Seen: `A", when only other keys were taken: it collides with "conformance-`},
		{Name: foldsAccents, CaughtBy: "OddKeys", Seen: `\u00e9"`},
		{Name: indexesKeys, CaughtBy: "OddKeys", Seen: "(9216 bytes), 3m0s) failed"},
		{Name: cutsKeys, CaughtBy: "OddKeys", Seen: "bytes), when only other keys"},
		{Name: unlockDoesNothing, CaughtBy: "UnlockFrees", Seen: "just unlocked"},
		{Name: anyoneUnlocks, CaughtBy: "SecondUnlock", Seen: "the next owner's key"},
		{Name: anyoneUnlocks, CaughtBy: "LateUnlock", Seen: "the next owner's key"},
		{Name: ownerIsHandle, CaughtBy: "LateUnlock", Seen: "the next owner's key"},
		{Name: losersFree, CaughtBy: "LosersDoNotFree", Seen: "after 1 had lost"},
		{Name: losersFree, CaughtBy: "History", Seen: "won a key at"},
		{Name: losersResetTTL, CaughtBy: "LosersDoNotExtend", Seen: "still held"},
		{Name: losersResetTTL, CaughtBy: "LosersDoNotFree", Seen: "the losers' TTL"},
		{Name: losersResetTTL, CaughtBy: "RefreshAfterLostResponse", Seen: "no second successor"},
		{Name: roundsDown, CaughtBy: "HeldUntilTTL", Seen: "was won again"},
		{Name: overstays, CaughtBy: "FreeAfterTTL", Seen: "still held"},
		{Name: neverExpires, CaughtBy: "FreeAfterTTL", Seen: "still held"},
		{Name: renews, CaughtBy: "NoRenewal", Seen: "still held"},
		{Name: closeFrees, CaughtBy: "OutlivesCaller", Seen: "closed its handle"},
		{Name: ignoresContext, CaughtBy: "EndedContext", Seen: "context won"},
		{Name: zeroIsForever, CaughtBy: "BadArguments", Seen: "a TTL of 0s won"},
		{Name: leaks, CaughtBy: "NoGoroutinesAfterClose", Seen: "still running"},
		{Name: outageIsHeld, CaughtBy: "Outage/cut", Seen: "TryLock gave an answer"},
		{Name: outageIsWin, CaughtBy: "Outage/cut", Seen: "TryLock gave an answer"},
		{Name: outageHangs, CaughtBy: "Outage/cut", Seen: "had not returned"},
		{Name: neverRecovers, CaughtBy: "Outage/cut", Seen: "no recovery"},
	}, func(t *testing.T, fault string) []suite.Case {
		server, shared := selftest.NewServer(t, fault), newTable()
		open := func(exposed bool) func(context.Context) (locker.Handle, error) {
			return func(context.Context) (locker.Handle, error) {
				f := &fake{Server: server, table: shared, exposed: exposed}
				switch fault {
				case privateState:
					f.table = newTable()
				case leaks:
					go func() { <-server.Stopped }()
				}
				return f, nil
			}
		}
		return Cases(selftest.Start(t, server, &backend.Backend[locker.Handle]{Open: open(false), OpenExposed: open(true), Slack: slack}))
	})
}

// The sound fake uses all of its slack, and every call of it takes time.
const (
	slack     = 300 * time.Millisecond
	roundTrip = time.Millisecond
)

var errDown = errors.New("connection refused")

type table struct {
	mu    sync.Mutex
	locks map[string]*fakeLock
}

func newTable() *table { return &table{locks: map[string]*fakeLock{}} }

// A fake is a handle of a locker that has at most one fault.
type fake struct {
	*selftest.Server
	*table
	exposed bool
	failed  atomic.Bool
	takes   atomic.Int64
}

type fakeLock struct {
	by      *fake
	key     string
	expires time.Time // guarded by the table's mutex
}

// reach is the trip to the server.
func (f *fake) reach(ctx context.Context) error {
	if f.Fault == ignoresContext {
		return nil
	}
	if f.exposed && f.Down() || f.Fault == neverRecovers && f.failed.Load() {
		if f.failed.Store(true); f.Fault == outageHangs {
			time.Sleep(3 * time.Second)
		}
		return errDown
	}
	if f.Fault != narrowRace {
		suite.Sleep(ctx, roundTrip)
	}
	return ctx.Err()
}

func (f *fake) TryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	if f.Fault == zeroIsForever && ttl == 0 {
		ttl = time.Hour
	}
	if key == "" || ttl <= 0 {
		return nil, errors.New("bad arguments")
	}
	if f.Fault == indexesKeys && !selftest.FitsIndex(key) {
		return nil, errors.New("index row size exceeds the maximum")
	}
	key, ttl = f.distort(key, ttl)
	lock := &fakeLock{by: f, key: key}
	switch err := f.reach(ctx); {
	case err != nil && f.Fault == outageIsHeld:
		return nil, locker.ErrHeld
	case err != nil && f.Fault == outageIsWin:
		return lock, nil
	case err != nil:
		return nil, err
	}
	if !f.take(lock, ttl) {
		if f.Fault == retries {
			time.Sleep(time.Second)
		}
		return nil, locker.ErrHeld
	}
	switch f.Fault {
	case separateExpire:
		lock.extend(time.Hour)
		if err := f.reach(ctx); err != nil {
			return nil, err
		}
		lock.extend(ttl)
	case renews:
		go func() {
			for ; ctx.Err() == nil; suite.Sleep(ctx, ttl/3) {
				lock.extend(ttl)
			}
		}()
	}
	return lock, nil
}

func (f *fake) distort(key string, ttl time.Duration) (string, time.Duration) {
	switch f.Fault {
	case oneKey:
		key = "lock"
	case foldsCase:
		key = strings.ToLower(key)
	case foldsAccents:
		key = strings.ReplaceAll(key, "e\u0301", "\u00e9")
	case cutsKeys:
		key = key[:min(len(key), 255)]
	case roundsDown:
		return key, ttl.Truncate(time.Second)
	case overstays:
		ttl += 50 * time.Millisecond
	case neverExpires:
		ttl = 1000 * time.Hour
	}
	return key, ttl + slack
}

func (f *fake) take(lock *fakeLock, ttl time.Duration) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	held := f.locks[lock.key]
	if held != nil && time.Now().Before(held.expires) && (f.Fault != reentrant || held.by != f) {
		switch f.Fault {
		case losersFree:
			delete(f.locks, lock.key)
		case losersResetTTL:
			held.expires = time.Now().Add(ttl)
		}
		return false
	}
	switch f.Fault {
	case twoStepTake:
		f.mu.Unlock()
		time.Sleep(roundTrip)
		f.mu.Lock()
	case narrowRace:
		// The window holds no work. The rare yield stands in for a preemption,
		// which a machine with one processor would not reliably supply.
		f.mu.Unlock()
		if f.takes.Add(1)%1000 == 0 {
			runtime.Gosched()
		}
		f.mu.Lock()
	}
	lock.expires, f.locks[lock.key] = time.Now().Add(ttl), lock
	return true
}

func (k *fakeLock) extend(ttl time.Duration) {
	k.by.mu.Lock()
	defer k.by.mu.Unlock()
	k.expires = time.Now().Add(ttl)
}

func (k *fakeLock) Unlock(ctx context.Context) error {
	f := k.by
	if err := f.reach(ctx); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	held := f.locks[k.key]
	owns := held == k || f.Fault == anyoneUnlocks || f.Fault == ownerIsHandle && held != nil && held.by == f
	if owns && f.Fault != unlockDoesNothing {
		delete(f.locks, k.key)
	}
	return nil
}

func (f *fake) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	for key, held := range f.locks {
		if f.Fault == closeFrees && held.by == f {
			delete(f.locks, key)
		}
	}
	return nil
}
