package main

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/memory"
)

func checkDemo(t *testing.T, args ...string) {
	t.Helper()
	o := newShell(t).run(0, append([]string{"demo", "--json", patience}, args...)...).json()
	o.keys("ok problems lock store instances no_lock lock_per_instance shared_lock logout").is("ok", true).is("problems", []string{})
	for burst, tokens := range map[string]int{"no_lock": 100, "lock_per_instance": 3, "shared_lock": 1} {
		b := o.object(burst).keys("requests passed new_tokens signed_by").is("passed", 100).is("new_tokens", tokens)
		if signers := b.object("signed_by").members; len(signers) != min(tokens, 3) {
			t.Errorf("%s: signed by %v", burst, signers)
		}
	}
	logout := o.list("logout")
	for i, name := range []string{"A", "B", "C"} {
		logout[i].keys("instance status_before status_after code within_ms").
			is("instance", name).is("status_before", 200).is("status_after", 401).is("code", "session_revoked")
	}
}

func TestDemoInMemory(t *testing.T) {
	t.Parallel()
	checkDemo(t)
	// A service's settings in the environment are none of the demo's business.
	r := newShell(t, "TTL=wrong").run(0, "demo", patience).says("without a lock 100/100 100 A (34), B (33), C (33)",
		"a lock in each instance 100/100 3 A, B, C", "one shared lock 100/100 1 ", "instance C 200 401 session_revoked within", "OK:")
	if r.stderr != "" || strings.Count(r.stdout, "\n") > 24 {
		t.Errorf("the demo does not fit a small terminal:\n%s%s", r.stdout, r.stderr)
	}
}

func TestDemoOnServers(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(testing.TB) *testservers.Deployment{
		"redis": testservers.Redis, "redis with TLS and a password": testservers.RedisTLS, "etcd": testservers.Etcd,
		"redlock": func(t testing.TB) *testservers.Deployment { return testservers.Redlock(t, 3) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d, lock, store := start(t), newPrefix(), newPrefix()
			args := []string{"--lock", d.URLWithPrefix(lock)}
			if name != "redlock" {
				args = append(args, "--store", d.URLWithPrefix(store))
				defer leavesOnlyScratch(t, d, store, "demo")
			}
			checkDemo(t, args...)
			leavesOnlyScratch(t, d, lock, "demo")
		})
	}
}

// A fixedLock gives every caller the same answer.
type fixedLock struct{ answer error }

func (l fixedLock) TryLock(context.Context, string, time.Duration) (locker.Lock, error) {
	return l, l.answer
}
func (fixedLock) Unlock(context.Context) error { return nil }
func (fixedLock) Close() error                 { return nil }

// A hostileStore says that every session was revoked.
type hostileStore struct{ session.Handle }

func (hostileStore) Raise(_ context.Context, r session.Record, _ time.Duration) (session.State, error) {
	return session.State{Record: r, Revocations: []session.Revocation{{Subject: r.Subject, SessionID: r.ID, Until: r.ExpiresAt}}}, nil
}

func init() {
	for scheme, answer := range map[string]error{"yielding": nil, "stuck": locker.ErrHeld, "failing": errors.New("out of order")} {
		locker.Register(scheme, func(context.Context, string) (locker.Handle, error) { return fixedLock{answer}, nil })
	}
	session.Register("unshared", func(context.Context, string) (session.Handle, error) { return memory.New(memory.Config{}), nil })
	session.Register("hostile", func(context.Context, string) (session.Handle, error) {
		return hostileStore{memory.New(memory.Config{})}, nil
	})
}

func TestDemoNoticesABrokenBackend(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.run(1, "demo", patience, "--lock", "yielding://x").says("FAILED: the shared lock gave 3 new tokens, not 1").lacks("OK")
	sh.run(1, "demo", patience, "--lock", "stuck://x", "--json").says("gave 0 new tokens").json().is("ok", false)
	sh.run(4, "demo", patience, "--lock", "failing://x").says("lock: out of order")
	sh.run(1, "demo", patience, "--store", "hostile://x").says("100 of 100 requests failed, the first with: status 401 session_revoked")
	sh.run(1, "demo", "--timeout=3s", "--store", "unshared://x").says("instance B did not refuse", "instance C did not refuse").lacks("instance A did not")
}
