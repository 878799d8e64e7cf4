package redis_test

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/locktest"
	redislock "github.com/slideauth/slideauth/locker/redis"
	_ "github.com/slideauth/slideauth/locker/redsync"
)

const long = locktest.Long

// A fixture is a Locker that goes through a proxy, and a direct view of its server.
type fixture struct {
	locker.Locker
	d      *testservers.Deployment
	url    string
	prefix string
	proxy  *testservers.Proxy
	server *redis.Client
}

func newFixture(t *testing.T, d *testservers.Deployment) *fixture {
	route := d.Proxied(t)
	f := &fixture{d: d, prefix: testkit.Prefix(), proxy: route.Proxies[0], server: redis.NewClient(&redis.Options{Addr: d.Nodes[0].Addr})}
	t.Cleanup(func() { _ = f.server.Close() })
	f.url = route.URLWithPrefix(f.prefix)
	f.Locker = locktest.Open(t, f.url)
	locktest.Unlock(t, locktest.Win(t, f, "load the scripts", long))
	return f
}

// dump returns the value and the time of expiry of each key under the prefix.
func (f *fixture) dump(t *testing.T) []string {
	t.Helper()
	var all []string
	for _, key := range f.keys(t) {
		all = append(all, fmt.Sprint(key, " ", f.server.Get(t.Context(), key).Val(), " ", f.server.PExpireTime(t.Context(), key).Val()))
	}
	return all
}

func (f *fixture) keys(t *testing.T) []string {
	t.Helper()
	keys, err := f.server.Keys(t.Context(), f.prefix+"*").Result()
	if err != nil {
		t.Fatal(err)
	}
	slices.Sort(keys)
	return keys
}

func (f *fixture) everyKeyExpiresWithin(t *testing.T, ttl time.Duration) {
	t.Helper()
	for _, key := range f.keys(t) {
		if left, err := f.server.PTTL(t.Context(), key).Result(); err != nil || left == -1 || left > ttl {
			t.Errorf("PTTL %s = %v, %v; want at most %v", key, left, err, ttl)
		}
	}
}

func TestOneServer(t *testing.T) {
	t.Parallel()
	d := testservers.Redis(t)
	for name, test := range map[string]func(*testing.T, *fixture){
		"OneRoundTrip":        oneRoundTrip,
		"PlainInteger":        plainInteger,
		"ResentTake":          resentTake,
		"KeyWithNoTTL":        keyWithNoTTL,
		"CutAtEachStep":       cutAtEachStep,
		"LosersChangeNothing": losersChangeNothing,
		"OwnerKeyIsNoLock":    ownerKeyIsNoLock,
		"LeastPrivilege":      leastPrivilege,
		"Database":            database,
		"StoryAdmin":          storyAdmin,
	} {
		t.Run(name, func(t *testing.T) { test(t, newFixture(t, d)) })
	}
}

func oneRoundTrip(t *testing.T, f *fixture) {
	var lock locker.Lock
	for i, step := range []func(){
		func() { lock = locktest.Win(t, f, "k", long) },
		func() { locktest.Lose(t, f, "k", long) },
		func() { locktest.Unlock(t, lock) },
	} {
		before := f.proxy.Writes()
		step()
		if n := f.proxy.Writes() - before; n != 1 {
			t.Errorf("step %d made %d round trips, want 1", i+1, n)
		}
	}
}

func plainInteger(t *testing.T, f *fixture) {
	lock := locktest.Win(t, f, "k", long)
	if got := f.server.Get(t.Context(), f.prefix+"k").Val(); got != "1" {
		t.Errorf("a held key is %q, want 1", got)
	}
	if n, err := f.server.Incr(t.Context(), f.prefix+"k").Result(); n != 2 || err != nil {
		t.Errorf("INCR on a held key = %d, %v; want 2", n, err)
	}
	f.everyKeyExpiresWithin(t, long)
	locktest.Unlock(t, lock)
	if left := f.keys(t); len(left) > 0 {
		t.Errorf("Unlock left %q", left)
	}
}

func resentTake(t *testing.T, f *fixture) {
	dropped := f.proxy.DropReply("evalsha")
	lock := locktest.Win(t, f, "k", long)
	<-dropped
	locktest.Lose(t, f, "k", long)

	dropped = f.proxy.DropReply("evalsha")
	locktest.Lose(t, f, "k", long)
	<-dropped

	dropped = f.proxy.DropReply("evalsha")
	locktest.Unlock(t, lock)
	<-dropped
	locktest.Win(t, f, "k", long)
}

func keyWithNoTTL(t *testing.T, f *fixture) {
	f.server.Set(t.Context(), f.prefix+"held", 7, 0)
	locktest.Lose(t, f, "held", long)
	f.server.Set(t.Context(), f.prefix+"zero", 0, 0)
	locktest.Win(t, f, "zero", long)
	f.everyKeyExpiresWithin(t, long)
}

// cutAtEachStep starts with no script on the server, so that a take has the most steps.
func cutAtEachStep(t *testing.T, f *fixture) {
	const ttl = 300 * time.Millisecond
	faults := []func() <-chan struct{}{
		func() <-chan struct{} { return f.proxy.CutAtWrite(1) },     // before EVALSHA
		func() <-chan struct{} { return f.proxy.DropReply("") },     // before its NOSCRIPT
		func() <-chan struct{} { return f.proxy.CutAtWrite(2) },     // before EVAL
		func() <-chan struct{} { return f.proxy.DropReply("incr") }, // after the script ran
		func() <-chan struct{} { // and the command cannot be sent again
			f.proxy.DropReply("incr")
			return f.proxy.CutAtWrite(3)
		},
	}
	for i, arm := range faults {
		l := locktest.Open(t, f.url)
		f.server.ScriptFlush(t.Context())
		happened := arm()
		if _, err := l.TryLock(testkit.Context(t), fmt.Sprint(i), ttl); errors.Is(err, locker.ErrHeld) {
			t.Errorf("fault %d: the take lost to itself", i)
		}
		select {
		case <-happened:
		case <-testkit.Context(t).Done():
			t.Fatalf("fault %d did not happen", i)
		}
		f.proxy.Restore()
		f.everyKeyExpiresWithin(t, ttl)
	}
	time.Sleep(ttl + 5*time.Millisecond)
	other := locktest.Open(t, f.d.URLWithPrefix(f.prefix))
	for i := range faults {
		locktest.Win(t, other, fmt.Sprint(i), long)
	}
}

func losersChangeNothing(t *testing.T, f *fixture) {
	locktest.Win(t, f, "k", long)
	before := f.dump(t)
	for i := range 100 {
		locktest.Lose(t, f, "k", time.Duration(i+1)*long/50)
	}
	if after := f.dump(t); len(before) != 2 || !slices.Equal(before, after) {
		t.Errorf("the keys were\n%q\nand after 100 losers are\n%q", before, after)
	}
}

func ownerKeyIsNoLock(t *testing.T, f *fixture) {
	locktest.Win(t, f, "alice", long)
	keys := f.keys(t)
	if len(keys) != 2 {
		t.Fatalf("a lock has the keys %q, want two", keys)
	}
	locktest.Win(t, f, strings.TrimPrefix(keys[1], f.prefix), long)
}

func database(t *testing.T, f *fixture) {
	locktest.Win(t, locktest.Open(t, "redis://"+f.proxy.Addr+"/3"), "k", long)
	third := redis.NewClient(&redis.Options{Addr: f.proxy.Addr, DB: 3})
	defer third.Close()
	// Instances of different releases contend on these names.
	keys, want := third.Keys(t.Context(), "*").Val(), []string{"slideauth:lock:k", "slideauth:lock:{2970}owner:k"}
	if slices.Sort(keys); !slices.Equal(keys, want) {
		t.Errorf("database 3 has %q, want %q", keys, want)
	}
}

// leastPrivilege has the ACL of docs/backends.md, and serves Redlock too.
func leastPrivilege(t *testing.T, f *fixture) {
	command := []any{"ACL", "SETUSER", "least", "on", ">secret"}
	for rule := range strings.FieldsSeq("~slideauth:lock:* -@all +exists +eval +evalsha +get +set +incr +del +pttl +pexpire") {
		command = append(command, rule)
	}
	if err := f.server.Do(t.Context(), command...).Err(); err != nil {
		t.Fatal(err)
	}
	for _, scheme := range []string{"redis", "redsync"} {
		l := locktest.Open(t, scheme+"://least:secret@"+f.proxy.Addr)
		lock := locktest.Win(t, l, scheme, long)
		locktest.Lose(t, l, scheme, long)
		locktest.Unlock(t, lock)
		locktest.Win(t, l, scheme, long)
	}
	if denied, err := f.server.ACLLog(t.Context(), 10).Result(); err != nil || len(denied) > 0 {
		t.Errorf("the ACL log has %d denials: %v", len(denied), err)
	}
}

func TestAccess(t *testing.T) {
	t.Parallel()
	d := testservers.RedisTLS(t)
	testkit.Together(t, map[string]func(*testing.T){
		"rediss": func(t *testing.T) { locktest.Access(t, d, "rediss", "WRONGPASS") },
		"redis":  func(t *testing.T) { locktest.Access(t, d, "redis", "WRONGPASS") },
		// This server is neither, but says so only after TLS and the login.
		"cluster and sentinel": func(t *testing.T) {
			d.RequireFaults(t)
			for scheme, want := range map[string]string{"redis+cluster": "cluster support disabled", "redis+sentinel": "unknown command 'sentinel'"} {
				for password, want := range map[string]string{d.Password: want, "hunter2": "WRONGPASS"} {
					locktest.Refused(testkit.Context(t), t, locktest.Edit(t, d.URL(), func(u *url.URL, q url.Values) {
						u.Scheme, u.User = scheme, url.UserPassword(d.Username, password)
						if scheme == "redis+sentinel" {
							u.Path = "/main"
							q.Set("sentinel_username", d.Username)
							q.Set("sentinel_password", password)
						}
					}), want, password)
				}
			}
		},
	})
}

func TestBadURLs(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context()) // so that none is dialled
	cancel()
	for url, want := range map[string]string{
		"redis://":                                                 "names no host",
		"redis://127.0.0.1:1,127.0.0.1:2":                          "takes one host",
		"redis://hunter2@127.0.0.1:1":                              ":password@host",
		"redis://:hunter2@127.0.0.1:1/one":                         "database number",
		"redis://127.0.0.1:1/-1":                                   "database number",
		"redis://127.0.0.1:1?sentinel_password=hunter2":            "unknown parameter",
		"rediss://127.0.0.1:1?tls=false":                           "contradicts",
		"redis+cluster://:hunter2@127.0.0.1:1/1":                   "only database 0",
		"redis+sentinel://127.0.0.1:1?sentinel_password=hunter2":   "names no master",
		"redis+sentinel://127.0.0.1:1/main?sentinel_username=user": "needs sentinel_password",
	} {
		locktest.Refused(ended, t, url, want, "hunter2")
	}
}

func TestNew(t *testing.T) {
	if _, err := redislock.New(redislock.Config{}); err == nil {
		t.Error("New took no client")
	}
	client := redis.NewClient(&redis.Options{Addr: "127.0.0.1:1"})
	defer client.Close()
	if _, err := redislock.New(redislock.Config{Client: client, Prefix: "a{"}); err == nil {
		t.Error("New took a prefix that spoils hash tags")
	}
}

// A demoted master answers READONLY, which is a failure and never "held".
func TestDemotedServer(t *testing.T) {
	t.Parallel()
	d := testservers.Redis(t)
	f := newFixture(t, d)
	redlock := locktest.Open(t, "redsync://"+d.Nodes[0].Addr)
	gone := testservers.NewProxy(t, d.Nodes[0].Addr)
	gone.Cut()
	host, port, _ := strings.Cut(gone.Addr, ":")
	for _, l := range []locker.Locker{f, redlock} {
		held := locktest.Win(t, l, "held", long)
		testkit.Check(t, f.server.Do(t.Context(), "REPLICAOF", host, port).Err())
		_, takeErr := l.TryLock(testkit.Context(t), "free", long)
		for _, err := range []error{takeErr, held.Unlock(testkit.Context(t))} {
			if err == nil || errors.Is(err, locker.ErrHeld) || !strings.Contains(err.Error(), "READONLY") {
				t.Errorf("on a replica, a call gives %v; want READONLY", err)
			}
		}
		testkit.Check(t, f.server.Do(t.Context(), "REPLICAOF", "NO", "ONE").Err())
		locktest.Lose(t, l, "held", long)
		locktest.Win(t, l, "free", long)
	}
}
