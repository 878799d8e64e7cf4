package auth_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/locker"
	lockmemory "github.com/slideauth/slideauth/locker/memory"
	"github.com/slideauth/slideauth/session"
	storememory "github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

// The settings of a fleet. They are short because a synctest bubble still runs
// every timer.
const (
	secret       = "a secret for tests, of 32 bytes."
	ttl          = 20 * time.Minute
	refreshAfter = 2 * time.Minute
	due          = refreshAfter + time.Millisecond
	cooldown     = 10 * time.Second
	grace        = time.Minute
	leeway       = 30 * time.Second
	timeout      = 250 * time.Millisecond
)

var errDown = errors.New("connection refused")

// A fleet is instances that share a lock and a store, inside a synctest bubble.
type fleet struct {
	*testing.T
	signer *token.Signer
	lock   *faultyLocker
	store  *faultyStore

	mu     sync.Mutex
	events []auth.Event
	log    bytes.Buffer
}

func inFleet(t *testing.T, test func(*fleet)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		signer, err := token.NewHMAC([]byte(secret))
		if err != nil {
			t.Fatal(err)
		}
		f := &fleet{T: t, signer: signer, lock: newFaultyLocker(time.Now), store: newFaultyStore(time.Now)}
		t.Cleanup(f.lock.close)
		t.Cleanup(f.store.close)
		test(f)
	})
}

type option func(*auth.Config)

func withoutStore(c *auth.Config) { c.Store = nil }

func withSkew(d time.Duration) option {
	return func(c *auth.Config) { c.Now = func() time.Time { return time.Now().Add(d) } }
}

func withHook(hook auth.RefreshHook) option { return func(c *auth.Config) { c.OnRefresh = hook } }

func (f *fleet) config(options ...option) auth.Config {
	cfg := auth.Config{
		Signer: f.signer, Locker: f.lock, Store: f.store, TTL: ttl, RefreshAfter: refreshAfter,
		Logger: slog.New(slog.NewTextHandler(f, nil)),
		OnEvent: func(_ context.Context, e auth.Event) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.events = append(f.events, e)
		},
	}
	for _, o := range options {
		o(&cfg)
	}
	return cfg
}

// Write takes the instances' log.
func (f *fleet) Write(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.log.Write(p)
}

func (f *fleet) wantLogged(text string, want int) {
	f.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	if got := strings.Count(f.log.String(), text); got != want {
		f.Fatalf("%q is logged %d times, want %d:\n%s", text, got, want, &f.log)
	}
}

func (f *fleet) wantEvents(kind auth.EventKind, want int) []auth.Event {
	f.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	var found []auth.Event
	for _, e := range f.events {
		if e.Kind == kind {
			found = append(found, e)
		}
	}
	if len(found) != want {
		f.Fatalf("%d %s events, want %d: %v", len(found), kind, want, found)
	}
	return found
}

type instance struct {
	*auth.Authenticator
	f *fleet
}

func (f *fleet) start(options ...option) instance {
	f.Helper()
	a, err := auth.New(f.Context(), f.config(options...))
	f.must(err)
	f.Cleanup(func() { f.must(a.Close()) })
	return instance{a, f}
}

func (f *fleet) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func (f *fleet) wantErr(err, want error) {
	f.Helper()
	if !errors.Is(err, want) {
		f.Fatalf("error = %v, want %v", err, want)
	}
}

func (in instance) login(subject string) auth.Issued {
	in.f.Helper()
	issued, err := in.Login(in.f.Context(), auth.Login{Subject: subject})
	in.f.must(err)
	return issued
}

// request also lets the background work that it causes finish.
func (in instance) request(t auth.Issued) (auth.Result, error) {
	defer synctest.Wait()
	return in.Authenticate(in.f.Context(), t.Token)
}

// passes wants the token to pass with no successor.
func (in instance) passes(t auth.Issued) {
	in.f.Helper()
	if res, err := in.request(t); err != nil || res.Refreshed != nil {
		in.f.Fatalf("got a new token: %t, error: %v; want a plain pass", res.Refreshed != nil, err)
	}
}

func (in instance) refreshes(t auth.Issued) auth.Issued {
	in.f.Helper()
	res, err := in.request(t)
	if err != nil || res.Refreshed == nil {
		in.f.Fatalf("no new token; error: %v", err)
	}
	return *res.Refreshed
}

func (in instance) refuses(t auth.Issued, want error) {
	in.f.Helper()
	_, err := in.request(t)
	in.f.wantErr(err, want)
}

// burst sends n requests at once across the instances, wants all to pass, and
// returns the new tokens.
func (f *fleet) burst(n int, t auth.Issued, instances ...instance) []auth.Issued {
	f.Helper()
	var (
		wg     sync.WaitGroup
		mu     sync.Mutex
		issued []auth.Issued
	)
	for i := range n {
		wg.Go(func() {
			res, err := instances[i%len(instances)].Authenticate(f.Context(), t.Token)
			mu.Lock()
			defer mu.Unlock()
			if err != nil {
				f.Errorf("request %d: %v", i, err)
			} else if res.Refreshed != nil {
				issued = append(issued, *res.Refreshed)
			}
		})
	}
	wg.Wait()
	return issued
}

// A fault stands in front of a backend's calls, and counts them.
type fault struct {
	calls  atomic.Int64
	before atomic.Pointer[func(context.Context) error]
}

func (f *fault) set(before func(context.Context) error) { f.before.Store(&before) }
func (f *fault) heal()                                  { f.before.Store(nil) }

func (f *fault) enter(ctx context.Context) error {
	f.calls.Add(1)
	if before := f.before.Load(); before != nil {
		return (*before)(ctx)
	}
	return nil
}

func refuse(context.Context) error { return errDown }

func hang(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}

func delay(d time.Duration) func(context.Context) error {
	return func(ctx context.Context) error {
		select {
		case <-time.After(d):
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

type faultyLocker struct {
	fault
	inner *lockmemory.Locker
}

func newFaultyLocker(now func() time.Time) *faultyLocker {
	return &faultyLocker{inner: lockmemory.New(lockmemory.Config{Now: now})}
}

func (l *faultyLocker) close() { _ = l.inner.Close() }

func (l *faultyLocker) TryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	if err := l.enter(ctx); err != nil {
		return nil, err
	}
	return l.inner.TryLock(ctx, key, ttl)
}

type faultyStore struct {
	fault              // of Raise and List
	revoking     fault // of Revoke
	feedIsSilent atomic.Bool
	lostShard    atomic.Pointer[func(subject string) bool]

	now     func() time.Time
	inner   atomic.Pointer[storememory.Store]
	flushes atomic.Int64
}

func newFaultyStore(now func() time.Time) *faultyStore {
	s := &faultyStore{now: now}
	s.flush()
	return s
}

// flush loses all the data.
func (s *faultyStore) flush() {
	if old := s.inner.Swap(storememory.New(storememory.Config{Now: s.now})); old != nil {
		_ = old.Close()
	}
	s.flushes.Add(1)
}

func (s *faultyStore) close() { _ = s.inner.Load().Close() }

func (s *faultyStore) Raise(ctx context.Context, r session.Record, ttl time.Duration) (session.State, error) {
	if err := s.enter(ctx); err != nil {
		return session.State{}, err
	}
	if lost := s.lostShard.Load(); lost != nil && (*lost)(r.Subject) {
		return session.State{}, hang(ctx)
	}
	return s.inner.Load().Raise(ctx, r, ttl)
}

func (s *faultyStore) List(ctx context.Context, subject string) ([]session.State, error) {
	if err := s.enter(ctx); err != nil {
		return nil, err
	}
	return s.inner.Load().List(ctx, subject)
}

func (s *faultyStore) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	if err := s.revoking.enter(ctx); err != nil {
		return session.Revocation{}, err
	}
	return s.inner.Load().Revoke(ctx, r, ttl)
}

// Watch ends once it has missed something, as the contract asks.
func (s *faultyStore) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	flushes, missed := s.flushes.Load(), false
	return s.inner.Load().Watch(ctx, cursor, func(b session.Batch) {
		switch {
		case s.feedIsSilent.Load():
			missed = true
		case missed || s.flushes.Load() != flushes:
			cancel()
		default:
			deliver(b)
		}
	})
}
