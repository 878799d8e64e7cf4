package faults

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	_ "github.com/slideauth/slideauth/locker/etcd"
	_ "github.com/slideauth/slideauth/locker/redis"
	_ "github.com/slideauth/slideauth/locker/redsync"
	"github.com/slideauth/slideauth/session"
	_ "github.com/slideauth/slideauth/session/etcd"
	_ "github.com/slideauth/slideauth/session/redis"
	"github.com/slideauth/slideauth/token"
)

const (
	backendTimeout = 250 * time.Millisecond
	// tooLong is well past backendTimeout, and well short of the three seconds
	// after which the clients give up by themselves. It is measured by a pulse.
	tooLong = time.Second
	// failover bounds the leaving of a frozen server. Five seconds are promised, and
	// the clients' own timeouts take nine or more. It is measured by a pulse.
	failover = 8 * time.Second
	// recovery bounds a failover and the clients' noticing it, on a busy machine.
	recovery = 90 * time.Second
)

// A pulse is a clock that runs only while this process does: it counts short
// sleeps, so a stalled machine slows it as much as it slows a request.
type pulse struct{ beats atomic.Int64 }

const beat = 20 * time.Millisecond

func (p *pulse) run(ctx context.Context) {
	for ctx.Err() == nil {
		time.Sleep(beat)
		p.beats.Add(1)
	}
}

func (p *pulse) now() time.Duration { return time.Duration(p.beats.Load()) * beat }

// A service is three authenticators, each with connections of its own. Every
// request that it makes must pass, and in good time.
type service struct {
	t         *testing.T
	instances []*auth.Authenticator
	past      *auth.Authenticator // signs tokens that are due
	signer    token.TokenSigner
	pulse     pulse
	limit     time.Duration

	failures    atomic.Int64
	lastFailure atomic.Pointer[error]
}

// newService puts the lock and, unless that is Redlock, the store on the servers
// at url. Requests flow until the test ends.
func newService(t *testing.T, url func(prefix string) string, timeout time.Duration) *service {
	signer, err := token.NewHMAC([]byte(rand.Text() + rand.Text()))
	if err != nil {
		t.Fatal(err)
	}
	s := &service{t: t, signer: signer, limit: timeout - backendTimeout + tooLong}
	s.past = newAuthenticator(s.t, auth.Config{Signer: signer, Now: func() time.Time { return time.Now().Add(-3 * time.Hour) }})
	prefix := testkit.Prefix()
	for range 3 {
		cfg := auth.Config{
			Signer: signer, Locker: testkit.Open(t, locker.Open, url(prefix+"lock:")),
			BackendTimeout: timeout, Cooldown: longTTL, HookTimeout: testkit.Patience, OnEvent: s.observe,
		}
		if !strings.HasPrefix(url(""), "redsync:") {
			store, err := session.Open(testkit.Context(t), url(prefix+"store:"))
			if err != nil {
				t.Fatal(err)
			}
			t.Cleanup(func() { _ = store.Close() })
			cfg.Store = store
		}
		s.instances = append(s.instances, newAuthenticator(s.t, cfg))
	}

	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() { s.pulse.run(t.Context()) })
	for range 2 {
		running.Go(func() {
			for t.Context().Err() == nil && !t.Failed() {
				s.burst(s.instances...)
				time.Sleep(150 * time.Millisecond)
			}
		})
	}
	s.refreshes()
	return s
}

// newAuthenticator returns one that logs nothing and closes with the test.
func newAuthenticator(t *testing.T, cfg auth.Config) *auth.Authenticator {
	cfg.Logger = slog.New(slog.DiscardHandler)
	a, err := auth.New(testkit.Context(t), cfg)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = a.Close() })
	return a
}

func (s *service) observe(_ context.Context, e auth.Event) {
	if e.Kind == auth.EventBackendCall && e.Err != nil {
		err := fmt.Errorf("%s: %w", e.Backend, e.Err)
		s.lastFailure.Store(&err)
		s.failures.Add(1)
	}
}

// burst sends a new session's due token to the instances at once, and returns
// how many successors it got. Each of those is then used, and the old token again.
func (s *service) burst(instances ...*auth.Authenticator) int {
	due, err := s.past.Login(context.Background(), auth.Login{Subject: rand.Text()})
	if err != nil {
		s.t.Error(err)
	}
	var refreshed atomic.Int32
	var wg sync.WaitGroup
	for _, a := range instances {
		wg.Go(func() {
			if next := s.request(a, due.Token); next != nil {
				refreshed.Add(1)
				s.request(a, next.Token)
				s.request(a, due.Token)
			}
		})
	}
	wg.Wait()
	return int(refreshed.Load())
}

func (s *service) request(a *auth.Authenticator, raw string) *auth.Issued {
	start := s.pulse.now()
	res, err := a.Authenticate(context.Background(), raw)
	if err != nil {
		s.t.Errorf("a valid token was refused: %v", err)
	}
	if took := s.pulse.now() - start; took > s.limit {
		s.t.Errorf("a request waited for %v", took)
	}
	return res.Refreshed
}

// await polls until done, and returns how long that took.
func (s *service) await(what string, done func() bool) time.Duration {
	s.t.Helper()
	start := time.Now()
	for !done() {
		if s.t.Failed() {
			s.t.FailNow()
		}
		if time.Since(start) > recovery {
			var last error
			if p := s.lastFailure.Load(); p != nil {
				last = *p
			}
			s.t.Fatalf("waited %v for %s; the last failure was: %v", recovery, what, last)
		}
		time.Sleep(50 * time.Millisecond)
	}
	return time.Since(start).Round(100 * time.Millisecond)
}

// refreshes waits until each instance refreshes enough tokens in a row to have
// used every shard or member, and reports no backend as down.
func (s *service) refreshes() {
	s.t.Helper()
	pending := s.instances
	took := s.await("refreshing to resume", func() bool {
		for ; len(pending) > 0; pending = pending[1:] {
			for range 10 {
				if s.burst(pending[0]) != 1 {
					return false
				}
			}
			if len(pending[0].Health().Down) > 0 {
				return false
			}
		}
		return true
	})
	s.t.Logf("refreshing after %v", took)
}

func (s *service) refreshesWithin(limit time.Duration) {
	s.t.Helper()
	start := s.pulse.now()
	if s.refreshes(); s.pulse.now()-start > limit {
		s.t.Errorf("refreshing resumed after %v, want within %v", s.pulse.now()-start, limit)
	}
}

// stopsWaiting waits until every instance has given up on a backend.
func (s *service) stopsWaiting() {
	s.t.Helper()
	for _, a := range s.instances {
		s.await("an instance to report the outage", func() bool {
			return s.burst(a) == 0 && len(a.Health().Down) > 0
		})
		if !a.Health().Ready {
			s.t.Error("an instance that passes valid tokens is not ready")
		}
	}
}

// neverStops checks that every due token gets one successor, with no wait for a
// lost server. The service needs a timeout that a busy machine cannot use up.
func (s *service) neverStops() {
	s.t.Helper()
	const bursts = 30
	start := s.pulse.now()
	for range bursts {
		if n := s.burst(s.instances...); n != 1 {
			s.t.Fatalf("a due token got %d successors", n)
		}
	}
	if each := (s.pulse.now() - start) / bursts; each > backendTimeout {
		s.t.Errorf("a refresh took %v on average", each)
	}
	if p := s.lastFailure.Load(); p != nil {
		s.t.Errorf("%d calls failed, the last with: %v", s.failures.Load(), *p)
	}
}
