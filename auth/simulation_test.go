package auth_test

import (
	"container/heap"
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session"
)

var (
	simUserDays = flag.Int("sim.userdays", 200, "how many user-days TestSimulation runs")
	simSeed     = flag.Uint64("sim.seed", 0, "the seed of TestSimulation; random if 0")
)

const (
	simDays      = 10
	simInstances = 4
	// A request is on its way for less than the grace; a response for much longer.
	maxRequestDelay  = 20 * time.Second
	maxResponseDelay = 10 * time.Minute
)

// TestSimulation drives instances with the default settings through days of
// traffic on an injected clock. Responses are lost and reordered, reports are
// lost, the lock and the store go down, the store is flushed, and the clocks
// span the whole leeway. Thieves replay the old tokens of one user in five, and
// as many users again drop the first responses of every visit.
func TestSimulation(t *testing.T) {
	seed := simulationSeed(t)
	inFleet(t, func(f *fleet) {
		s := newSimulation(f, seed, func(*auth.Config) {})
		for i := range max(1, *simUserDays/simDays) {
			s.addUser(fmt.Sprint("honest", i), false)
			if i%4 == 0 {
				s.addUser(fmt.Sprint("victim", i), true)
				s.addDropper(fmt.Sprint("dropper", i), dropPatterns[i/4%len(dropPatterns)])
			}
		}
		s.run()
		f.Logf("%+v", s.count)
		if c := s.count; c.refreshes == 0 || c.lostTokens == 0 || c.staleTokens == 0 || c.lostReports == 0 || c.outages == 0 || c.replaysRefused == 0 || c.droppedTokens == 0 {
			f.Error("the run was too tame to prove anything")
		}
	})
}

func simulationSeed(t *testing.T) uint64 {
	seed := *simSeed
	if seed == 0 {
		seed = rand.Uint64()
	}
	t.Logf("repeat with -sim.seed=%d -sim.userdays=%d", seed, *simUserDays)
	return seed
}

type simulation struct {
	*fleet
	rand      *rand.Rand
	start     time.Time
	elapsed   atomic.Int64
	agenda    agenda
	instances []instance
	reuses    atomic.Int64

	storeDown, loseReport atomic.Bool
	inOutage              bool
	count                 struct{ requests, refreshes, lostTokens, droppedTokens, staleTokens, lostReports, outages, flushes, replaysRefused int }
}

func newSimulation(f *fleet, seed uint64, more option) *simulation {
	s := &simulation{fleet: f, rand: rand.New(rand.NewPCG(seed, 0)), start: time.Now()}
	f.lock, f.store = newFaultyLocker(s.now), newFaultyStore(s.now)
	f.Cleanup(f.lock.close)
	f.Cleanup(f.store.close)
	f.store.set(func(context.Context) error {
		if s.storeDown.Load() || s.loseReport.Load() {
			return errDown
		}
		return nil
	})
	for i := range simInstances {
		skew := leeway*time.Duration(i)/(simInstances-1) - leeway/2
		s.instances = append(s.instances, f.start(func(c *auth.Config) {
			c.TTL, c.RefreshAfter, c.Logger = 0, 0, slog.New(slog.DiscardHandler)
			c.Now = func() time.Time { return s.now().Add(skew) }
			c.OnEvent = func(_ context.Context, e auth.Event) {
				if e.Kind == auth.EventReuse {
					s.reuses.Add(1)
				}
			}
		}, more))
	}
	s.after(s.upTo(time.Hour), s.outage)
	return s
}

func (s *simulation) now() time.Time { return s.start.Add(time.Duration(s.elapsed.Load())) }
func (s *simulation) upTo(d time.Duration) time.Duration {
	return time.Duration(s.rand.Int64N(int64(d)))
}
func (s *simulation) chance(p float64) bool { return s.rand.Float64() < p }
func (s *simulation) anyInstance() instance { return s.instances[s.rand.IntN(simInstances)] }

// latency is usually short, and now and then as long as the limit.
func (s *simulation) latency(limit time.Duration) time.Duration {
	if s.chance(0.05) {
		return s.upTo(limit)
	}
	return s.upTo(200 * time.Millisecond)
}

// settle runs the instances' own timers, which follow the bubble's clock, for
// long enough that each probes its backends and catches up with the feed.
func (*simulation) settle() { time.Sleep(3 * time.Second) }

func (s *simulation) outage() {
	s.count.outages++
	s.inOutage = true
	switch s.rand.IntN(3) {
	case 0:
		s.lock.set(refuse)
	case 1:
		s.lock.set(hang)
	default:
		s.storeDown.Store(true)
	}
	s.after(s.upTo(30*time.Minute), func() {
		if s.lock.heal(); s.storeDown.Swap(false) && s.chance(0.1) {
			s.count.flushes++
			s.store.flush()
		}
		s.settle()
		s.inOutage = false
		s.after(s.upTo(12*time.Hour), s.outage)
	})
}

type user struct {
	name   string
	victim bool
	holds  *auth.Issued // nil until the next login
}

func (s *simulation) addUser(name string, victim bool) {
	u := &user{name: name, victim: victim}
	s.after(s.upTo(time.Hour), func() { s.visit(u) })
}

// visit is a few pages, each a burst of requests. The next comes well within a
// token's life, so any refusal is a logout.
func (s *simulation) visit(u *user) {
	for range 1 + s.rand.IntN(4) {
		s.after(s.upTo(20*time.Minute), func() { s.page(u) })
	}
	s.after(s.upTo(3*time.Hour), func() { s.visit(u) })
}

func (s *simulation) page(u *user) {
	if u.holds == nil {
		issued, err := s.anyInstance().Login(s.Context(), auth.Login{Subject: u.name})
		if err != nil {
			s.wantErr(err, auth.ErrUnavailable)
			return
		}
		u.holds = &issued
	}
	sent := u.holds
	for range 1 + s.rand.IntN(5) {
		s.after(s.latency(maxRequestDelay), func() { s.serve(u, sent) })
	}
}

func (s *simulation) serve(u *user, sent *auth.Issued) {
	s.count.requests++
	in := s.anyInstance()
	if fresh := s.now().Sub(sent.Claims.IssuedAt) < time.Hour; fresh && sent.Claims.Generation > 0 && s.chance(0.1) {
		s.loseReport.Store(true)
	}
	calls := s.store.calls.Load()
	res, err := in.request(*sent)
	if s.loseReport.Swap(false) && s.store.calls.Load() > calls {
		s.count.lostReports++
		s.settle()
	}
	switch {
	case u.victim && errors.Is(err, auth.ErrRevoked):
		if u.holds == sent {
			u.holds = nil
		}
	case err != nil:
		s.Fatalf("%s is logged out after %v: %v; the token is %+v", u.name, s.now().Sub(s.start), err, sent.Claims)
	case res.Refreshed != nil:
		s.respond(u, sent, res.Refreshed)
	}
}

func (s *simulation) respond(u *user, sent, next *auth.Issued) {
	s.count.refreshes++
	if u.victim && s.chance(0.3) {
		s.after(s.upTo(4*time.Hour), func() { s.replay(*sent) })
	}
	if s.chance(0.1) {
		s.count.lostTokens++
		return
	}
	s.after(s.latency(maxResponseDelay), func() {
		if u.holds == sent {
			u.holds = next
		} else {
			s.count.staleTokens++
		}
	})
}

// replay presents a stolen token, if the store's own record says that it must be refused.
func (s *simulation) replay(stolen auth.Issued) {
	in, c := s.anyInstance(), stolen.Claims
	states, err := s.store.List(s.Context(), c.Subject)
	if err != nil {
		return
	}
	for _, state := range states {
		if r := state.Record; r.ID == c.SessionID && r.Generation > c.Generation && in.Now().Sub(r.SeenAt) >= grace+leeway {
			s.wantCaught(in, stolen, state)
		}
	}
}

func (s *simulation) wantCaught(in instance, stolen auth.Issued, state session.State) {
	before := s.reuses.Load()
	_, err := in.request(stolen)
	if errors.Is(err, auth.ErrRevoked) { // an earlier replay has ended the session
		return
	}
	if !errors.Is(err, auth.ErrReused) || s.reuses.Load() != before+1 {
		s.Fatalf("a replay got %v and %d reuse events; the token is %+v and the store has %+v", err, s.reuses.Load()-before, stolen.Claims, state)
	}
	s.count.replaysRefused++
}

func (s *simulation) after(d time.Duration, do func()) {
	heap.Push(&s.agenda, appointment{time.Duration(s.elapsed.Load()) + d, do})
}

func (s *simulation) run() {
	for s.agenda[0].at < simDays*24*time.Hour {
		next := heap.Pop(&s.agenda).(appointment)
		s.elapsed.Store(int64(next.at))
		next.do()
		synctest.Wait()
	}
}

type appointment struct {
	at time.Duration
	do func()
}

// An agenda is a heap, with the earliest appointment first.
type agenda []appointment

func (a agenda) Len() int           { return len(a) }
func (a agenda) Less(i, j int) bool { return a[i].at < a[j].at }
func (a agenda) Swap(i, j int)      { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(x any)        { *a = append(*a, x.(appointment)) }

func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}
