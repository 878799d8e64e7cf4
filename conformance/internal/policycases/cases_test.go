package policycases

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/selftest"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/token"
)

const (
	signFlipped    = "the age has its sign flipped"
	absoluteAge    = "a negative age counts as an age"
	ownClock       = "it reads its own clock"
	fixedWindow    = "a short life is due from the start"
	closingWindow  = "it is due only for an hour"
	flapsIfForeign = "with no issue time it is due every other minute"
	panics         = "a token with no session panics"
	randomJitter   = "it adds random jitter"
	instanceJitter = "each instance has its own threshold"
	dueOnce        = "it remembers the sessions that were due"
	sharedField    = "calls share a field"
)

func TestCasesCatchBrokenPolicies(t *testing.T) {
	selftest.Run(t, []selftest.Fault{
		{Name: signFlipped, CaughtBy: "NotDueWhenIssued", Seen: "due 0s before"},
		{Name: absoluteAge, CaughtBy: "NotDueWhenIssued", Seen: "due 3h0m0s before"},
		{Name: ownClock, CaughtBy: "NotDueWhenIssued", Seen: "issued in 2001"},
		{Name: fixedWindow, CaughtBy: "NotDueWhenIssued", Seen: "for 1s"},
		{Name: closingWindow, CaughtBy: "StaysDue", Seen: "and not due at"},
		{Name: flapsIfForeign, CaughtBy: "NoIssueTime", Seen: "and not due at"},
		{Name: panics, CaughtBy: "NoIssueTime", Seen: "panic"},
		{Name: randomJitter, CaughtBy: "Pure", Seen: "when asked again"},
		{Name: instanceJitter, CaughtBy: "Pure", Seen: "on another instance"},
		{Name: dueOnce, CaughtBy: "Pure", Seen: "when asked again"},
		{Name: sharedField, CaughtBy: "Concurrent", Seen: "among concurrent calls"},
	}, func(_ *testing.T, fault string) []suite.Case {
		if fault == ownClock {
			time.Sleep(25 * 365 * 24 * time.Hour) // the fake clock starts in 2000
		}
		made := 0
		return Cases(func() policy.RefreshPolicy {
			made++
			return &fake{fault: fault, number: made}
		})
	})
}

// A fake is a policy that has at most one fault.
type fake struct {
	fault  string
	number int
	seen   sync.Map
	age    atomic.Int64
}

func (f *fake) Due(c token.Claims, now time.Time) bool {
	age, threshold := now.Sub(c.IssuedAt), 2*time.Hour
	switch f.fault {
	case signFlipped:
		return -age < threshold
	case absoluteAge:
		age = age.Abs()
	case ownClock:
		age = time.Since(c.IssuedAt)
	case fixedWindow:
		return c.ExpiresAt.Sub(now) < time.Hour
	case closingWindow:
		return age > threshold && age < threshold+time.Hour
	case flapsIfForeign:
		return age > threshold && (!c.IssuedAt.IsZero() || now.Minute()%2 == 0)
	case panics:
		threshold += time.Hour / time.Duration(c.Epoch)
	case randomJitter:
		threshold += rand.N(time.Hour)
	case instanceJitter:
		threshold += time.Duration(f.number) * 10 * time.Minute
	case dueOnce:
		if age > threshold {
			_, seen := f.seen.LoadOrStore(c.SessionID, true)
			return !seen
		}
	case sharedField:
		f.age.Store(int64(age))
		time.Sleep(1 + rand.N(time.Microsecond))
		age = time.Duration(f.age.Load())
	}
	return age > threshold
}
