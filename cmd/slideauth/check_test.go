package main

import (
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/conformance/testservers"
)

// finds runs check, and compares what is neither ok nor a note, each as "part:code".
func (sh shell) finds(exit int, want string) result {
	sh.t.Helper()
	r := sh.run(exit, "check", "--json", patience)
	var got []string
	for _, f := range r.json().keys("ok errors warnings findings").is("ok", exit == 0).list("findings") {
		if level := f.text("level"); level != "ok" && level != "note" {
			got = append(got, f.text("part")+":"+f.text("code"))
		}
	}
	if slices.Sort(got); !slices.Equal(got, slices.Sorted(strings.FieldsSeq(want))) {
		sh.t.Errorf("found %v, want %s:\n%s", got, want, r.stdout)
	}
	return r
}

func onServers(t *testing.T, d *testservers.Deployment) shell {
	d.RequireFaults(t) // what is found depends on how the servers are set up
	return newShell(t, "LOCK="+d.URL(), "STORE="+d.URL())
}

func TestCheckWithoutServers(t *testing.T) {
	sh := newShell(t)
	sh.finds(0, "lock:memory_backend").says("no_store").json().is("warnings", 1).is("errors", 0).list("findings")[2].keys("level part code message fix")
	sh.with("STORE=memory://").finds(0, "lock:memory_backend store:memory_backend")
	sh.with("STORE=memory://", "REFRESH_AFTER=1m").finds(0, "settings:risky_setting lock:memory_backend store:memory_backend").says("refresh_after")
	sh.with("SECRET=short", "INSECURE_ALLOW_SHORT_SECRET=true").finds(0, "settings:risky_setting lock:memory_backend").says("insecure_allow_short_secret")
	sh.with("STORE=memory://", "PROFILE=strict", "SUBJECT_CLAIM=id", "SUBJECT_TYPE=number").finds(0, "lock:memory_backend store:memory_backend")
	sh.with("FAVOURITE_COLOUR=red").finds(0, "settings:risky_setting lock:memory_backend").says("SLIDEAUTH_FAVOURITE_COLOUR")
	sh.with("SECRET=", "LEGACY_SECRET="+secret, "LEGACY_ISSUE=true").run(0, "check").says("in use: the legacy secret")

	sh.run(0, "check").says("[memory_backend] fix: set lock", "Passed, with 0 errors and 1 warning.")
	sh.run(1, "check", "--strict").says("Failed, with 0 errors and 1 warning.")
	sh.run(0, "check", "--strict", "--ignore", "slow_backend, memory_backend").says("note lock")
	sh.run(0, "check", "--settings").says("secret [redacted] SLIDEAUTH_SECRET", "ttl 24h default")
	sh.run(0, "check", "--settings", "--json").json().list("settings")[0].keys("name value source")
}

func TestCheckShowsSettingsWithNoEffect(t *testing.T) {
	sh := newShell(t)
	sh.with("GRACE=5s").finds(0, "settings:risky_setting lock:memory_backend").says("no effect", "grace", "there is no store")
	sh.with("COOKIE_NAME=s").finds(0, "settings:risky_setting lock:memory_backend").says("no effect", "cookie_name")
	sh.with("GRACE=5s", "STORE=memory://").finds(0, "lock:memory_backend store:memory_backend")
	if r := sh.with("GRACE=5s").run(0, "issue", "alice"); r.stderr != "" {
		t.Errorf("issue said: %s", r.stderr)
	}
}

func TestAGuessableSecretStopsEveryCommand(t *testing.T) {
	sh := newShell(t, "SECRET=/run/secrets/jwt_signing_secret_production")
	for _, args := range [][]string{{"check"}, {"issue", "alice"}, {"sessions", "alice"}} {
		sh.run(3, args...).says("path", "secret_file", "insecure_allow_guessable_secret")
	}
	sh.with("INSECURE_ALLOW_GUESSABLE_SECRET=true").finds(0, "settings:risky_setting lock:memory_backend")
}

func TestCheckNoticesABrokenBackend(t *testing.T) {
	sh := newShell(t)
	sh.with("LOCK=yielding://x").finds(4, "lock:failed").says("held one lock at once")
	sh.with("LOCK=stuck://x").finds(4, "lock:failed").says("take a free lock")
	sh.with("STORE=unshared://x").finds(4, "lock:memory_backend store:failed").says("does not see what the first wrote")
}

func TestCheckFetchesTheJWKS(t *testing.T) {
	sh, key := newShell(t, "SECRET="), filepath.Join(t.TempDir(), "key")
	id := sh.run(0, "keygen", "ed25519", "--out", key, "--json").json().text("key_id")
	issuer := httptest.NewServer(sh.with("KEY_FILE=" + key).service().JWKSHandler())
	defer issuer.Close()
	sh = sh.with("JWKS_URL="+issuer.URL, "JWKS_INSECURE_ALLOW_HTTP=true")
	sh.run(0, "check", patience).says("only verifies", id)

	empty := httptest.NewServer(http.NotFoundHandler())
	defer empty.Close()
	sh.with("JWKS_URL="+empty.URL).run(4, "check", patience).says("error keys", "404")
}

// The steps build on each other.
func TestCheckOnRedis(t *testing.T) {
	t.Parallel()
	d := testservers.Redis(t)
	sh := onServers(t, d)
	do := func(commands ...string) { admin(t, d, d.Nodes, commands...) }

	sh.run(0, "revoke", "alice", "--all", patience)
	sh.finds(0, "store:redis_persistence").says("there is no persistence", "forgets every logout", "live revocations (1)")
	sh.with("STORE=").finds(0, "lock:redis_persistence").says("held locks")
	do("FLUSHALL")
	sh.with("LOCK="+d.URLWithPrefix("app:"), "STORE="+d.URLWithPrefix("app:")).run(0, "check", patience)
	leavesOnlyScratch(t, d, "app:", "check")
	if all, ours := contents(t, d, ""), contents(t, d, "app:"); len(all) != len(ours) {
		t.Errorf("there are keys outside the prefix: %v", all)
	}

	must(t, redisClient(t, d, d.Nodes[0]).ConfigSet(t.Context(), "save", "3600 1").Err())
	do("CONFIG SET maxmemory-policy volatile-lru")
	both := "store:redis_eviction store:redis_persistence"
	sh.finds(0, both).says("volatile-lru", "only snapshots", d.Nodes[0].Addr)

	// Each user can reach only the default prefix, so the scratch keys must be inside it.
	as := func(rules string) shell {
		do("ACL SETUSER app reset on >" + password + " ~slideauth:* +@all " + rules)
		url := withUser(d.URL(), "app", password)
		return sh.with("LOCK="+url, "STORE="+url)
	}
	as("-config").finds(0, both).says("volatile-lru", "appendonly is off")
	as("-info").finds(0, both).says("volatile-lru", "only snapshots")
	as("-info -config").finds(0, "store:settings_unchecked")
	as("-xadd").finds(4, both+" store:failed").says("store a logout")
	as("-xread").finds(4, both+" store:failed").says("follow the feed")
	as("-eval -evalsha").finds(4, both+" lock:failed store:failed").says("NOPERM")
	as("resetpass >other").finds(4, "lock:failed store:failed").says("WRONGPASS")

	do("CONFIG SET maxmemory-policy noeviction", "CONFIG SET appendonly yes")
	sh.run(0, "check", "--strict", patience).says("Passed, with 0 errors and 0 warnings.")
	do("ZADD slideauth:v1:{feed}:live 99999999999999 rubbish")
	sh.finds(0, "store:unreadable_revocations")
	do("FLUSHALL", "CONFIG SET maxmemory 1")
	sh.finds(4, "lock:failed store:failed store:nearly_full").says("OOM")
}

func TestCheckOnRedlock(t *testing.T) {
	t.Parallel()
	d := testservers.Redlock(t, 3)
	sh := onServers(t, d).with("STORE=")
	a, b := d.Nodes[0].Addr, d.Nodes[1].Addr
	sh.finds(0, "lock:redis_persistence").says(a, b, d.Nodes[2].Addr)

	admin(t, d, d.Nodes, "CONFIG SET appendonly yes")
	sh.finds(0, "")
	sh.with("LOCK=redsync://"+a+","+b).finds(0, "lock:redlock_few_nodes")
	sh.with("LOCK="+d.URL()+","+testservers.NewProxy(t, a).Addr).finds(0, "lock:redlock_not_independent")
	d.Nodes[2].Kill(t)
	sh.finds(0, "lock:node_down").says(d.Nodes[2].Addr)
	d.Nodes[1].Kill(t)
	sh.finds(4, "lock:failed").says("no quorum")
}

func TestCheckOnSentinel(t *testing.T) {
	t.Parallel()
	d := testservers.RedisSentinelAuth(t)
	sh := onServers(t, d)
	sh.secrets = append(sh.secrets, d.Password)
	sh.finds(0, "store:redis_persistence").says("the master")

	master := d.Master(t)
	for _, n := range d.Nodes {
		if n != master {
			n.Kill(t)
		}
	}
	admin(t, d, []*testservers.Node{master}, "CLIENT KILL TYPE replica") // so that it knows already
	sh.finds(0, "store:redis_persistence store:redis_no_replica")
}

func TestCheckOnACluster(t *testing.T) {
	t.Parallel()
	d := testservers.RedisCluster(t)
	// A master, because a new replica takes a while to be in every node's slot map.
	sh, last := onServers(t, d), d.Masters(t)[2]
	admin(t, d, []*testservers.Node{last}, "CONFIG SET maxmemory-policy allkeys-lru")
	for _, f := range sh.finds(0, "store:redis_persistence store:redis_eviction").json().list("findings") {
		if f.text("code") == "redis_eviction" {
			f.is("servers", []string{last.Addr})
		}
	}
	sh.with("STORE="+d.URLWithPrefix("{auth}:")).run(0, "check", patience).says("[redis_one_slot]", "every login and logout fails")
	sh.with("LOCK="+d.URLWithPrefix("{auth}:")).run(0, "check", patience).says("[redis_one_slot]", "no token is refreshed")
}

func TestCheckOnEtcd(t *testing.T) {
	t.Parallel()
	// Whether the installed etcd is old depends on the machine.
	const anyVersion = "--ignore=old_version"
	t.Run("current", func(t *testing.T) {
		t.Parallel()
		d := testservers.EtcdCurrent(t)
		sh := onServers(t, d)
		sh.finds(0, "store:etcd_few_members").says("etcd_compaction")
		leavesOnlyScratch(t, d, "slideauth/", "check")
		_, err := etcdClient(t, d).Compact(deadline(t), 2)
		must(t, err)
		sh.finds(0, "store:etcd_few_members").lacks("etcd_compaction")
	})
	t.Run("three members", func(t *testing.T) {
		t.Parallel()
		d := testservers.EtcdCluster(t)
		sh := onServers(t, d)
		status, err := etcdClient(t, d).Status(deadline(t), d.Nodes[0].Addr)
		must(t, err)
		if r := sh.run(0, "check", "--strict", anyVersion, patience); status.Version == "3.4.23" {
			r.says("etcd 3.4.23 has known faults")
		}
		leader := d.Leader(t)
		follower := d.Nodes[slices.IndexFunc(d.Nodes, func(n *testservers.Node) bool { return n != leader })]
		follower.Kill(t)
		sh.run(1, "check", "--strict", anyVersion, patience).says(follower.Addr+": a member did not answer", "1 warning.")
	})
	t.Run("TLS and a user who is not root", func(t *testing.T) {
		t.Parallel()
		d := testservers.EtcdTLS(t)
		onServers(t, d).run(0, "check", patience).says("its logout reached a second connection").lacks(d.Password, "node_down")
	})
}
