package redis_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

// documentedACL runs the store as the user that the manual makes, with the extra
// rules that it gives for this deployment.
func documentedACL(t *testing.T, d *testservers.Deployment, database, extra string) {
	ctx := t.Context()
	doc, err := os.ReadFile("../../docs/stores.md")
	testkit.Check(t, err)
	if !strings.Contains(string(doc), "`"+extra+"`") {
		t.Errorf("the manual does not mention %s", extra)
	}
	var command []any
	for word := range strings.FieldsSeq(regexp.MustCompile(`(?m)^ACL SETUSER .*$`).FindString(string(doc)) + " " + extra) {
		command = append(command, word)
	}
	for _, n := range d.Nodes {
		testkit.Check(t, clientOf(t, d, n).Do(ctx, command...).Err())
	}
	store := storetest.Open(t, strings.Replace(d.URL(), "://", "://slideauth:PASSWORD@", 1)+database)

	storetest.WriteGolden(t, store)
	// The next Raise has an expired member to drop.
	_, err = store.Raise(ctx, session.Record{Subject: "alice", ID: "brief"}, time.Millisecond)
	testkit.Check(t, err)
	time.Sleep(5 * time.Millisecond)
	storetest.ReadGolden(t, store)
	// A repeat has to raise the epoch.
	_, err = store.Revoke(ctx, storetest.Golden().Revocations[1], time.Hour)
	testkit.Check(t, err)

	// The log also shows the refusals that the store or its client passes over.
	for _, n := range d.Nodes {
		denied, err := clientOf(t, d, n).ACLLog(ctx, 10).Result()
		testkit.Check(t, err)
		for _, entry := range denied {
			t.Errorf("the server denied the %s %s", entry.Reason, entry.Object)
		}
	}
}

// Deployed users have the ACL of the first release's manual.
func releasedACL(s space) {
	command := []any{"ACL", "SETUSER", "released", "on", ">secret"}
	for rule := range strings.FieldsSeq("~slideauth:* -@all +ping +exists +eval +evalsha +time +get +set +pttl +pexpire +hget +hmget +hset +hincrby " +
		"+zadd +zcard +zcount +zrange +zrangebyscore +zremrangebyrank +xadd +xread +xrevrange") {
		command = append(command, rule)
	}
	testkit.Check(s, s.client.Do(s.Context(), command...).Err())
	s.store = storetest.Open(s, "redis://released:secret@"+s.server.Nodes[0].Addr)
	s.lapse()
	testkit.Check(s, storetest.CatchUp(s, s.store, "").Has("first", "last"))
	storetest.Revoke(s, s.store, "next")
	testkit.Check(s, s.mentions("lapsed"))
	repeatsLeaveOneEntry(s)
	if denied, err := s.client.ACLLog(s.Context(), 10).Result(); err != nil || len(denied) > 0 {
		s.Errorf("the ACL log has %d denials: %v", len(denied), err)
	}
}
