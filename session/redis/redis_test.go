package redis_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storetest"
	"github.com/slideauth/slideauth/session/redis"
)

// A space is one test's prefix on a shared server.
type space struct {
	*testing.T
	server *testservers.Deployment
	client *goredis.Client
	prefix string
	store  session.Store
}

func clientOf(t testing.TB, d *testservers.Deployment, n *testservers.Node) *goredis.Client {
	client := goredis.NewClient(&goredis.Options{Addr: n.Addr, Username: d.Username, Password: d.Password, TLSConfig: d.TLS, ReadTimeout: testkit.Patience})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// do runs a command on one key, which is named without the prefix.
func (s space) do(command, key string, args ...any) any {
	s.Helper()
	reply, err := s.client.Do(s.Context(), append([]any{command, s.prefix + key}, args...)...).Result()
	testkit.Check(s, err)
	return reply
}

func TestOneServer(t *testing.T) {
	t.Parallel()
	server := testservers.Redis(t)
	server.RequireFaults(t) // these tests use the server's commands as only its owner may
	client := clientOf(t, server, server.Nodes[0])
	t.Run("DocumentedACL", func(t *testing.T) { documentedACL(t, server, "/1", "+select") })
	t.Run("ReleasedACL", func(t *testing.T) { releasedACL(space{T: t, server: server, client: client, prefix: "slideauth:"}) })
	for name, test := range map[string]func(space){
		"ReadsVersion1":         readsVersion1,
		"WritesVersion1":        writesVersion1,
		"IgnoresWhatIsNewer":    ignoresWhatIsNewer,
		"CorruptValues":         corruptValues,
		"CorruptFeedEntries":    corruptFeedEntries,
		"ExactBeyond53Bits":     exactBeyond53Bits,
		"ListSpansPages":        listSpansPages,
		"ResentRevoke":          resentRevoke,
		"HalfDoneRevoke":        halfDoneRevoke,
		"CursorSparesTheLoad":   cursorSparesTheLoad,
		"DamagedFeed":           damagedFeed,
		"RolledBackFeed":        rolledBackFeed,
		"BrokenFeedDoesNotSpin": brokenFeedDoesNotSpin,
		"LoadSkipsNothing":      loadSkipsNothing,
		"ReadersTrimByAge":      readersTrimByAge,
		"WritersTrimByAge":      writersTrimByAge,
		"RepeatsLeaveOneEntry":  repeatsLeaveOneEntry,
		"LossIsAReload":         lossIsAReload,
		"FeedIsTrimmed":         feedIsTrimmed,
	} {
		t.Run(name, func(t *testing.T) {
			prefix := name + ":"
			store, err := redis.New(redis.Config{Client: client, Prefix: prefix})
			testkit.Check(t, err)
			test(space{t, server, client, prefix, store})
		})
	}
}

func exactBeyond53Bits(s space) {
	for _, n := range []int64{1 << 53, 1<<53 + 1, math.MaxInt64 - 2, math.MaxInt64 - 1} {
		for _, given := range []int64{n, n - 1} {
			state, err := s.store.Raise(s.Context(), session.Record{Subject: "alice", ID: "s", Generation: given, Epoch: given}, time.Hour)
			if r := state.Record; err != nil || r.Generation != n || r.Epoch != n {
				s.Errorf("raised to %d and then %d, the record is %+v, %v", n, given, r, err)
			}
		}
		for _, want := range []int64{n, n + 1} {
			r, err := s.store.Revoke(s.Context(), session.Revocation{Subject: fmt.Sprint(n), Epoch: n}, time.Hour)
			if err != nil || r.Epoch != want {
				s.Errorf("the epoch is %d, %v; want %d", r.Epoch, err, want)
			}
		}
	}
}

func listSpansPages(s space) {
	const sessions = 450
	for i := range int64(sessions) {
		_, err := s.store.Raise(s.Context(), session.Record{Subject: "alice", ID: fmt.Sprint(i), Generation: i}, time.Hour)
		testkit.Check(s, err)
	}
	states, err := s.store.List(s.Context(), "alice")
	testkit.Check(s, err)
	ids := map[string]bool{}
	for _, state := range states {
		if r := state.Record; r.ID == fmt.Sprint(r.Generation) {
			ids[r.ID] = true
		}
	}
	if len(states) != sessions || len(ids) != sessions {
		s.Errorf("List gives %d sessions, %d of them right; want %d", len(states), len(ids), sessions)
	}
}

// proxied returns a store behind a proxy, whose connection and scripts are ready.
func (s space) proxied() (session.Store, *testservers.Proxy) {
	route := s.server.Proxied(s)
	store := storetest.Open(s, route.URLWithPrefix(s.prefix))
	storetest.Revoke(s, store, "warm-up")
	return store, route.Proxies[0]
}

func resentRevoke(s space) {
	store, proxy := s.proxied()
	for step, match := range []string{":revoked:", "{feed}"} {
		dropped := proxy.DropReply(match)
		r, err := store.Revoke(s.Context(), session.Revocation{Subject: "bob"}, time.Hour)
		if want := int64(step + 1); err != nil || r.Epoch != want {
			s.Errorf("with the reply to %s lost, the epoch is %d, %v; want %d", match, r.Epoch, err, want)
		}
		<-dropped
	}
}

func halfDoneRevoke(s space) {
	store, proxy := s.proxied()
	record := session.Record{Subject: "alice", ID: "s"}
	reads := map[string]func() error{
		"Raise": func() error { _, err := s.store.Raise(s.Context(), record, time.Hour); return err },
		"List":  func() error { _, err := s.store.List(s.Context(), "alice"); return err },
	}
	testkit.Check(s, reads["Raise"]())
	var epoch int64
	for name, read := range reads {
		for _, r := range []session.Revocation{{Subject: "alice", SessionID: "s"}, {Subject: "alice"}} {
			testkit.Eventually(s, func() error { _, err := store.List(s.Context(), "nobody"); return err })
			epoch++
			r.Until = time.UnixMilli(epoch)
			cursor := storetest.CatchUp(s, s.store, "").Cursor
			proxy.CutAtWrite(2)
			if _, err := store.Revoke(s.Context(), r, time.Hour); err == nil {
				s.Fatal("a Revoke that did not reach the feed returned no error")
			}
			proxy.Restore()

			testkit.Check(s, read())
			heard := storetest.CatchUp(s, s.store, cursor)
			if got := heard.Revocations[r.SessionID]; !got.Until.Equal(r.Until) {
				s.Errorf("%s read %+v, and the feed has %+v", name, r, got)
			}
			testkit.Check(s, read())
			if again := storetest.CatchUp(s, s.store, heard.Cursor); len(again.Revocations) != 0 {
				s.Errorf("a second %s published %+v again", name, again.Revocations)
			}
		}
	}
}

func TestCluster(t *testing.T) {
	t.Parallel()
	cluster := testservers.RedisCluster(t)
	cluster.RequireFaults(t)
	t.Run("RecordsSpread", func(t *testing.T) { recordsSpread(t, cluster) })
	t.Run("DocumentedACL", func(t *testing.T) { documentedACL(t, cluster, "", "+cluster|slots +cluster|shards +command +asking") })
}

func recordsSpread(t *testing.T, cluster *testservers.Deployment) {
	store := storetest.Open(t, cluster.URLWithPrefix("spread:"))
	const subjects = 300
	for i := range subjects {
		// One hash tag in every name would put them all in one slot, if it counted.
		_, err := store.Raise(t.Context(), session.Record{Subject: fmt.Sprint("{tenant}", i), ID: "{s}"}, time.Minute)
		testkit.Check(t, err)
	}
	slots := map[int64]bool{}
	for _, master := range cluster.Masters(t) {
		client := clientOf(t, cluster, master)
		keys, err := client.Keys(t.Context(), "spread:*:session:*").Result()
		if err != nil || len(keys) < subjects/5 {
			t.Errorf("one master of three holds %d records of %d: %v", len(keys), subjects, err)
		}
		for _, key := range keys {
			slots[client.ClusterKeySlot(t.Context(), key).Val()] = true
		}
	}
	if len(slots) < subjects*9/10 {
		t.Errorf("%d subjects fall in only %d slots", subjects, len(slots))
	}
}

func TestNewRefusesBadConfig(t *testing.T) {
	for want, cfg := range map[string]redis.Config{
		"client is required": {},
		"opens no hash tag":  {Client: &goredis.Client{}, Prefix: "a{"},
	} {
		if _, err := redis.New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want %q", err, want)
		}
	}
}

func TestExample(t *testing.T) {
	url := testservers.Redis(t).URLWithPrefix("example:")
	t.Setenv("SLIDEAUTH_SECRET", strings.Repeat("example secret ", 3))
	t.Setenv("SLIDEAUTH_STORE", url)
	Example()
	if r := storetest.CatchUp(t, storetest.Open(t, url), "").Revocations[""]; r.Subject != "alice" {
		t.Errorf("the example revoked %+v, want alice's sessions", r)
	}
}

func BenchmarkLoad(b *testing.B) {
	storetest.BenchmarkLoad(b, func(b *testing.B, n int) session.Store {
		server := testservers.Redis(b)
		server.RequireFaults(b)
		fill(b.Context(), b, clientOf(b, server, server.Nodes[0]), "slideauth:", n, 10)
		return storetest.Open(b, server.URL())
	})
}

// fill adds revocations of the sessions 0 to n-1, perScore with each score.
func fill(ctx context.Context, t testing.TB, client *goredis.Client, prefix string, n, perScore int) {
	first := time.Now().Add(time.Hour).UnixMilli()
	var members []goredis.Z
	for i := range n {
		members = append(members, goredis.Z{Score: float64(first + int64(i/perScore)), Member: entry(i)})
		if len(members) == 5000 || i == n-1 {
			testkit.Check(t, client.ZAdd(ctx, prefix+live, members...).Err())
			members = nil
		}
	}
}

func entry(i int) string {
	return fmt.Sprintf(`{"v":1,"sub":"user-%d","sid":"%022d","until":1700000000000}`, i, i)
}
