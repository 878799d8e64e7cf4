package etcd_test

import (
	"context"
	"fmt"
	"path"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/etcd"
	"github.com/slideauth/slideauth/session/internal/stored"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

// A space is one test's prefix on a shared server.
type space struct {
	*testing.T
	server *testservers.Deployment
	client *clientv3.Client
	prefix string
	store  session.Store
}

// configOf has the client's own defaults, but for its log.
func configOf(d *testservers.Deployment) clientv3.Config {
	cfg := clientv3.Config{Username: d.Username, Password: d.Password, TLS: d.TLS, Logger: zap.NewNop()}
	for _, n := range d.Nodes {
		cfg.Endpoints = append(cfg.Endpoints, n.Addr)
	}
	return cfg
}

func clientOf(t testing.TB, d *testservers.Deployment, opts ...grpc.DialOption) *clientv3.Client {
	cfg := configOf(d)
	cfg.DialOptions = opts
	client, err := clientv3.New(cfg)
	testkit.Check(t, err)
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// another returns a store such as another instance has.
func (s space) another(opts ...grpc.DialOption) session.Store {
	store, err := etcd.New(etcd.Config{Client: clientOf(s, s.server, opts...), Prefix: s.prefix})
	testkit.Check(s, err)
	return store
}

func (s space) put(key, value string) {
	s.Helper()
	_, err := s.client.Put(s.Context(), s.prefix+key, value)
	testkit.Check(s, err)
}

func (s space) getAll() *clientv3.GetResponse {
	s.Helper()
	all, err := s.client.Get(s.Context(), s.prefix, clientv3.WithPrefix())
	testkit.Check(s, err)
	return all
}

func (s space) lease(id int64) *clientv3.LeaseTimeToLiveResponse {
	s.Helper()
	lease, err := s.client.TimeToLive(s.Context(), clientv3.LeaseID(id))
	testkit.Check(s, err)
	return lease
}

func (s space) raise(store session.Store, id string, generation int64, ttl time.Duration) {
	s.Helper()
	_, err := store.Raise(s.Context(), session.Record{Subject: "alice", ID: id, Generation: generation}, ttl)
	testkit.Check(s, err)
}

func TestOneServer(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(testing.TB) *testservers.Deployment{"Installed": testservers.Etcd, "Current": testservers.EtcdCurrent} {
		t.Run(name, func(t *testing.T) {
			server := start(t)
			server.RequireFaults(t) // these tests compact it, and count its leases
			client := clientOf(t, server)
			for name, test := range map[string]func(space){
				"ReadsVersion1":              readsVersion1,
				"WritesVersion1":             writesVersion1,
				"IgnoresWhatIsNewer":         ignoresWhatIsNewer,
				"CorruptValues":              corruptValues,
				"CorruptFeedEntries":         corruptFeedEntries,
				"LeasesDoNotPileUp":          leasesDoNotPileUp,
				"LostLeaseIsReplaced":        lostLeaseIsReplaced,
				"LeaseIsNeverShortened":      leaseIsNeverShortened,
				"RepeatsWriteNothing":        repeatsWriteNothing,
				"Requests":                   requests,
				"CursorSparesTheLoad":        cursorSparesTheLoad,
				"CompactedDuringTheLoad":     compactedDuringTheLoad,
				"LoadIsLinear":               loadIsLinear,
				"WatchesStayRecent":          watchesStayRecent,
				"HeadComesAndGoesUnseen":     headComesAndGoesUnseen,
				"CursorWithoutAHead":         cursorWithoutAHead,
				"CurrentBeforeTheWatchOpens": currentBeforeTheWatchOpens,
				"HeadExpires":                headExpires,
				"LostEventsAreNoticed":       lostEventsAreNoticed,
			} {
				t.Run(name, func(t *testing.T) {
					s := space{T: t, server: server, client: client, prefix: name + "/"}
					s.store = s.another()
					test(s)
				})
			}
		})
	}
}

func leasesDoNotPileUp(s space) {
	count := func() int {
		list, err := s.client.Leases(s.Context())
		testkit.Check(s, err)
		return len(list.Leases)
	}
	before := count()
	const writers, rounds = 20, 10
	var g errgroup.Group
	for w := range writers {
		g.Go(func() error {
			for i := range int64(rounds) {
				// All contend for one record, and each has a revocation of its own.
				if _, err := s.store.Raise(s.Context(), session.Record{Subject: "alice", ID: "s", Generation: i}, 24*time.Hour); err != nil {
					return err
				}
				if _, err := s.store.Revoke(s.Context(), session.Revocation{Subject: "alice", SessionID: fmt.Sprint(w, i)}, 24*time.Hour); err != nil {
					return err
				}
			}
			return nil
		})
	}
	testkit.Check(s, g.Wait())
	if made := count() - before; made > 3 {
		s.Errorf("%d writes left %d leases", 2*writers*rounds, made)
	}
}

func lostLeaseIsReplaced(s space) {
	s.raise(s.store, "s1", 0, time.Hour)
	_, err := s.client.Revoke(s.Context(), clientv3.LeaseID(s.getAll().Kvs[0].Lease))
	testkit.Check(s, err)
	s.raise(s.store, "s2", 0, time.Hour)
	if kvs := s.getAll().Kvs; len(kvs) != 1 || s.lease(kvs[0].Lease).TTL < 3600 {
		s.Errorf("etcd holds %v, want one key with a live lease", kvs)
	}
}

func leaseIsNeverShortened(s space) {
	other := s.another()
	for generation, step := range []struct {
		store     session.Store
		ttl, want time.Duration
	}{
		{s.store, time.Hour, time.Hour},
		{s.store, time.Minute, time.Hour},
		{other, time.Minute, time.Hour},
		{other, 2 * time.Hour, 2 * time.Hour},
		{s.store, time.Hour, 2 * time.Hour},
	} {
		s.raise(step.store, "s", int64(generation), step.ttl)
		if left := time.Duration(s.lease(s.getAll().Kvs[0].Lease).TTL) * time.Second; left < step.want || left > step.want*17/16 {
			s.Errorf("after write %d the key has %v left, want %v and up to a sixteenth more", generation, left, step.want)
		}
	}
}

func repeatsWriteNothing(s space) {
	golden := storetest.Golden()
	storetest.WriteGolden(s, s.store)
	before := fmt.Sprint(s.getAll().Kvs)
	other := s.another()
	_, err := other.Raise(s.Context(), golden.Record, time.Hour)
	testkit.Check(s, err)
	if r, err := other.Revoke(s.Context(), golden.Revocations[0], time.Hour); err != nil || r != golden.Revocations[0] {
		s.Errorf("a repeated Revoke gives %+v, %v", r, err)
	}
	if after := fmt.Sprint(s.getAll().Kvs); after != before {
		s.Errorf("repeats changed\n%s to\n%s", before, after)
	}
	storetest.ReadGolden(s, other)
}

func requests(s space) {
	var sent []string
	store := s.another(observe(func(method string, _ any) { sent = append(sent, path.Base(method)) }))
	costs := func(what, want string, call func()) {
		sent = nil
		if call(); strings.Join(sent, " ") != want {
			s.Errorf("%s sends %v, want %s", what, sent, want)
		}
	}
	costs("the first write", "Txn LeaseGrant Txn", func() { s.raise(store, "s1", 0, time.Hour) })
	costs("a new record", "Txn Txn", func() { s.raise(store, "s2", 0, time.Hour) })
	costs("a change", "Txn Txn", func() { s.raise(store, "s2", 1, time.Hour) })
	costs("a repeat", "Txn", func() { s.raise(store, "s2", 1, time.Hour) })
	costs("a revocation", "Txn Txn", func() { storetest.Revoke(s, store, "s2") })
	s.raise(s.store, "s3", 0, time.Hour)
	costs("a change to another's key", "Txn LeaseTimeToLive Txn", func() { s.raise(store, "s3", 1, time.Hour) })
}

// observe calls see after each request that is not a stream.
func observe(see func(method string, reply any)) grpc.DialOption {
	return grpc.WithChainUnaryInterceptor(
		func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
			defer see(method, reply)
			return invoke(ctx, method, request, reply, conn, opts...)
		})
}

func loadIsLinear(s space) {
	const n = 12_500
	fill(s.Context(), s, s.client, s.prefix, n, func(i int) string { return fmt.Sprint("user-", i) })
	var walked atomic.Int64
	store := s.another(observe(func(_ string, reply any) {
		if page, ok := reply.(*etcdserverpb.RangeResponse); ok {
			walked.Add(page.Count)
		}
	}))
	if heard := storetest.CatchUp(s, store, ""); len(heard.Revocations) != n || walked.Load() > n+n/10 {
		s.Errorf("etcd walked %d keys to load %d of %d; want it to walk each once", walked.Load(), len(heard.Revocations), n)
	}

	// One subject's revocations fall in one range, which then takes several pages.
	s.prefix += "skewed/"
	fill(s.Context(), s, s.client, s.prefix, 4100, func(int) string { return "alice" })
	if heard := storetest.CatchUp(s, s.another(), ""); len(heard.Revocations) != 4100 {
		s.Errorf("loaded %d revocations of one subject's 4100", len(heard.Revocations))
	}
}

// The permission that docs/stores.md asks for is enough.
func TestPermissionOnThePrefixAlone(t *testing.T) {
	t.Parallel()
	server := testservers.Etcd(t)
	server.RequireFaults(t)
	ctx, admin := t.Context(), clientOf(t, server)
	check := func(_ any, err error) { t.Helper(); testkit.Check(t, err) }
	for _, name := range []string{"root", "service"} {
		check(admin.UserAdd(ctx, name, "password"))
		check(admin.RoleAdd(ctx, name))
		check(admin.UserGrantRole(ctx, name, name))
	}
	check(admin.RoleGrantPermission(ctx, "service", "slideauth/", clientv3.GetPrefixRangeEnd("slideauth/"), clientv3.PermissionType(clientv3.PermReadWrite)))
	check(admin.AuthEnable(ctx))

	url := "etcd://service:password@" + server.Nodes[0].Addr
	writer, reader := storetest.Open(t, url), storetest.Open(t, url)
	storetest.WriteGolden(t, writer)
	storetest.ReadGolden(t, reader)
	cursor := storetest.CatchUp(t, reader, "").Cursor
	storetest.Revoke(t, writer, "next")
	testkit.Check(t, storetest.CatchUp(t, reader, cursor).Has("next"))
}

func TestNewNeedsAClient(t *testing.T) {
	if _, err := etcd.New(etcd.Config{}); err == nil || !strings.Contains(err.Error(), "client is required") {
		t.Errorf("the error is %v", err)
	}
}

func BenchmarkLoad(b *testing.B) {
	storetest.BenchmarkLoad(b, func(b *testing.B, n int) session.Store {
		server := testservers.Etcd(b)
		server.RequireFaults(b)
		fill(b.Context(), b, clientOf(b, server), "slideauth/", n, func(i int) string { return fmt.Sprint("user-", i) })
		return storetest.Open(b, server.URL())
	})
}

// fill adds n revocations, more quickly than Revoke would.
func fill(ctx context.Context, t testing.TB, client *clientv3.Client, prefix string, n int, subject func(int) string) {
	var puts []clientv3.Op
	for i := range n {
		r := session.Revocation{Subject: subject(i), SessionID: fmt.Sprintf("%022d", i), Until: time.Now()}
		puts = append(puts, clientv3.OpPut(prefix+"v1/revoked/"+stored.Tag(r.Subject)+"/"+r.SessionID, stored.EncodeRevocation(r)))
		if len(puts) == 128 || i == n-1 {
			_, err := client.Txn(ctx).Then(puts...).Commit()
			testkit.Check(t, err)
			puts = nil
		}
	}
}
