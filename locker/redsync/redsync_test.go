package redsync_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/locktest"
	"github.com/slideauth/slideauth/locker/redsync"
)

const long = locktest.Long

func TestConformance(t *testing.T) {
	t.Parallel()
	testkit.Together(t, map[string]func(*testing.T){
		"Three": func(t *testing.T) { conformance.Locker(t, locktest.ByURL(t, testservers.Redlock(t, 3))) },
		"Five":  func(t *testing.T) { conformance.Locker(t, locktest.ByURL(t, testservers.Redlock(t, 5))) },
		"Clients": func(t *testing.T) {
			conformance.Locker(t, locktest.ByClient(t, testservers.Redlock(t, 3), func(addrs []string) (locker.Handle, error) {
				return over(addrs, redis.Options{}) // they ignore deadlines
			}))
		},
	})
}

func over(addrs []string, opts redis.Options) (locker.Handle, error) {
	var cfg redsync.Config
	var closers []io.Closer
	for _, addr := range addrs {
		opts := opts
		opts.Addr = addr
		client := redis.NewClient(&opts)
		cfg.Clients, closers = append(cfg.Clients, client), append(closers, client)
	}
	l, err := redsync.New(cfg)
	return locktest.Owning(l, closers...), err
}

// A fixture is a Locker that reaches three servers through proxies, and a direct
// view of each. Its clients never time out, so a call that waits for a silent
// server fails the test, however slow the machine is.
type fixture struct {
	locker.Locker
	route   *testservers.Route
	servers []*redis.Client
	key     string
}

func newFixture(t *testing.T, d *testservers.Deployment) *fixture {
	f := &fixture{route: d.Proxied(t), key: testkit.Prefix()}
	var addrs []string
	for i, n := range d.Nodes {
		server := redis.NewClient(&redis.Options{Addr: n.Addr})
		t.Cleanup(func() { _ = server.Close() })
		f.servers, addrs = append(f.servers, server), append(addrs, f.route.Proxies[i].Addr)
	}
	h, err := over(addrs, redis.Options{ReadTimeout: -1, DialerRetries: 1, MaxRetries: 1})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = h.Close() })
	f.Locker = h
	lock := locktest.Win(t, f, f.key, long) // to connect, and load the scripts
	f.await(t, "*", "*", "*")
	locktest.Unlock(t, lock)
	f.await(t, "", "", "")
	return f
}

func (f *fixture) name() string { return "slideauth:lock:" + f.key }

// set gives the key a holder on each server, or none for "".
func (f *fixture) set(t *testing.T, ttl time.Duration, holders ...string) {
	t.Helper()
	for i, holder := range holders {
		err := f.servers[i].Del(t.Context(), f.name()).Err()
		if holder != "" {
			err = f.servers[i].Set(t.Context(), f.name(), holder, ttl).Err()
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

// await waits until the key has these holders. A * stands for a ballot of the Locker's.
func (f *fixture) await(t *testing.T, want ...string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		var got []string
		for _, server := range f.servers {
			holder := server.Get(t.Context(), f.name()).Val()
			if len(holder) > 1 {
				holder = "*"
			}
			got = append(got, holder)
		}
		if !slices.Equal(got, want) {
			return fmt.Errorf("the holders are %q, want %q", got, want)
		}
		return nil
	})
}

// promptly fails the test if do lasts as long as the contexts of package locktest.
func promptly(t *testing.T, do func()) {
	t.Helper()
	ctx := testkit.Context(t)
	if do(); ctx.Err() != nil {
		t.Fatal("the call waited for its deadline")
	}
}

func (f *fixture) noQuorum(ctx context.Context, t *testing.T) {
	t.Helper()
	_, err := f.TryLock(ctx, f.key, long)
	if errors.Is(err, locker.ErrHeld) || !strings.Contains(fmt.Sprint(err), "no quorum") {
		t.Fatalf("TryLock = %v, want no quorum", err)
	}
}

func TestThreeServers(t *testing.T) {
	t.Parallel()
	d := testservers.Redlock(t, 3)
	for name, test := range map[string]func(*testing.T, *fixture){
		"SilentMinority":     silentMinority,
		"HeldOrNoQuorum":     heldOrNoQuorum,
		"SplitVoteIsRetried": splitVoteIsRetried,
		"SplitVoteThatStays": splitVoteThatStays,
		"SlowRivalIsNoOwner": slowRivalIsNoOwner,
		"RivalsOutOfStep":    rivalsOutOfStep,
		"BareMajority":       bareMajority,
		"ResentTake":         resentTake,
		"KeyWithNoTTL":       keyWithNoTTL,
		"Open":               open,
	} {
		t.Run(name, func(t *testing.T) { test(t, newFixture(t, d)) })
	}
}

func silentMinority(t *testing.T, f *fixture) {
	f.route.Proxies[0].BlackHole()
	promptly(t, func() {
		lock := locktest.Win(t, f, f.key, long)
		locktest.Lose(t, f, f.key, long)
		locktest.Unlock(t, lock)
		locktest.Win(t, f, f.key, long)
	})
}

func heldOrNoQuorum(t *testing.T, f *fixture) {
	f.set(t, long, "a", "a", "a")
	f.route.Proxies[0].Cut()
	locktest.Lose(t, f, f.key, long)

	f.route.Proxies[1].Cut()
	promptly(t, func() { f.noQuorum(testkit.Context(t), t) })

	f.set(t, long, "", "", "")
	promptly(t, func() { f.noQuorum(testkit.Context(t), t) })
	f.await(t, "", "", "") // the one vote that it got is withdrawn

	f.route.Restore()
	f.route.Proxies[0].BlackHole()
	f.route.Proxies[1].BlackHole()
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	f.noQuorum(ctx, t)
	f.await(t, "", "", "")
}

// ballots counts the takes that reach a server, and calls each before it passes one on.
type ballots struct {
	redis.UniversalClient
	n    int
	each func(n int)
}

// EvalSha is called for one ballot at a time, as long as the server's answer decides it.
func (b *ballots) EvalSha(ctx context.Context, sha string, keys []string, args ...any) *redis.Cmd {
	if len(args) == 2 { // a release has no TTL
		b.n++
		b.each(b.n)
	}
	return b.UniversalClient.EvalSha(ctx, sha, keys, args...)
}

// rivalLeaves returns a Locker with only two servers in reach. On the first a
// rival has the key until the given ballot.
func (f *fixture) rivalLeaves(t *testing.T, ballot int, third func(*testservers.Proxy)) locker.Locker {
	f.set(t, long, "a")
	third(f.route.Proxies[2])
	unreachable := redis.NewClient(&redis.Options{Addr: f.route.Proxies[2].Addr, ReadTimeout: -1})
	t.Cleanup(func() { _ = unreachable.Close() })
	first := &ballots{UniversalClient: f.servers[0], each: func(n int) {
		if n == ballot {
			f.servers[0].Del(t.Context(), f.name())
		}
	}}
	l, err := redsync.New(redsync.Config{Clients: []redis.UniversalClient{first, f.servers[1], unreachable}})
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func splitVoteIsRetried(t *testing.T, f *fixture) {
	locktest.Win(t, f.rivalLeaves(t, 2, (*testservers.Proxy).Cut), f.key, long)
	f.await(t, "*", "*", "")
}

// A rival that is slow to withdraw may give way to us, so we must not to it.
func slowRivalIsNoOwner(t *testing.T, f *fixture) {
	locktest.Win(t, f.rivalLeaves(t, 5, (*testservers.Proxy).BlackHole), f.key, long)
}

// lagging delays each command a little, as a busy machine does.
type lagging struct{ redis.UniversalClient }

func (l lagging) EvalSha(ctx context.Context, sha string, keys []string, args ...any) *redis.Cmd {
	time.Sleep(rand.N(30 * time.Millisecond))
	return l.UniversalClient.EvalSha(ctx, sha, keys, args...)
}

// While they wait for the silent server, rivals each hold one of the other two.
func rivalsOutOfStep(t *testing.T, f *fixture) {
	const keys = 200
	f.route.Proxies[2].BlackHole()
	silent := redis.NewClient(&redis.Options{Addr: f.route.Proxies[2].Addr, ReadTimeout: -1})
	defer silent.Close()
	l := testkit.Must(redsync.New(redsync.Config{Clients: []redis.UniversalClient{lagging{f.servers[0]}, lagging{f.servers[1]}, silent}}))
	var won atomic.Int32
	var rivals sync.WaitGroup
	for i := range 3 * keys {
		rivals.Go(func() {
			if _, err := l.TryLock(testkit.Context(t), fmt.Sprint(f.key, i/3), long); err == nil {
				won.Add(1)
			}
		})
	}
	if rivals.Wait(); won.Load() != keys {
		t.Errorf("%d keys had %d winners", keys, won.Load())
	}
}

func splitVoteThatStays(t *testing.T, f *fixture) {
	f.set(t, long, "a", "b", "")
	promptly(t, func() { locktest.Lose(t, f, f.key, long) })
	f.await(t, "a", "b", "")
}

func bareMajority(t *testing.T, f *fixture) {
	lock := locktest.Win(t, f, f.key, long)
	f.await(t, "*", "*", "*")
	f.servers[2].Del(t.Context(), f.name()) // as a restart would
	locktest.Lose(t, f, f.key, long)

	f.route.Proxies[1].BlackHole()
	promptly(t, func() {
		locktest.Lose(t, f, f.key, long)
		locktest.Unlock(t, lock)
	})
	f.await(t, "", "*", "")
	locktest.Win(t, f, f.key, long)
}

func resentTake(t *testing.T, f *fixture) {
	f.route.Proxies[2].Cut()
	first, second := f.route.Proxies[0].DropReply("evalsha"), f.route.Proxies[1].DropReply("evalsha")
	locktest.Win(t, f, f.key, long)
	<-first
	<-second
	f.await(t, "*", "*", "")
}

func keyWithNoTTL(t *testing.T, f *fixture) {
	f.set(t, 0, "a", "a", "a")
	locktest.Lose(t, f, f.key, time.Second)
	f.await(t, "", "", "")
}

func open(t *testing.T, f *fixture) {
	f.route.Proxies[0].BlackHole()
	locktest.Win(t, locktest.Open(t, f.route.URL()), f.key, long)
	f.route.Proxies[0].Cut()
	f.route.Proxies[1].Cut()
	locktest.Refused(testkit.Context(t), t, f.route.URL(), "no quorum: 1 of 3")
}

func TestAccess(t *testing.T) {
	t.Parallel()
	locktest.Access(t, testservers.RedisTLS(t), "redsync", "WRONGPASS")
}

func TestServersMustDiffer(t *testing.T) {
	locktest.Refused(t.Context(), t, "redsync://:hunter2@127.0.0.1:1,127.0.0.1:2,127.0.0.1:1", "listed twice", "hunter2")
	locktest.Refused(t.Context(), t, "redsync://", "names no host")
	for _, addrs := range [][]string{nil, {"127.0.0.1:1", "127.0.0.1:2", "127.0.0.1:1"}} {
		h, err := over(addrs, redis.Options{})
		if _ = h.Close(); err == nil {
			t.Errorf("New took clients for %q", addrs)
		}
	}
	if _, err := redsync.New(redsync.Config{Clients: []redis.UniversalClient{nil}}); err == nil {
		t.Error("New took a nil client")
	}
}
