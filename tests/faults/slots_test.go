package faults

import (
	"context"
	"errors"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

// asDocumented makes the Cluster user that a page of the manual describes, and
// returns its URL.
func asDocumented(t *testing.T, d *testservers.Deployment, page, prefix string) string {
	read := func(page string) []byte { return testkit.Must(os.ReadFile("../../docs/" + page)) }
	rules := regexp.MustCompile(`(?m)^ACL SETUSER slideauth (.*)$`).FindSubmatch(read(page))
	extra := regexp.MustCompile("`(\\+[^`]*)`\\s+on\\s+a\\s+Cluster").FindSubmatch(read("stores.md")) // the lock needs the same
	if rules == nil || extra == nil {
		t.Fatalf("%s gives no ACL for a Cluster", page)
	}
	command := []any{"ACL", "SETUSER", page}
	for rule := range strings.FieldsSeq(string(rules[1]) + " " + string(extra[1])) {
		command = append(command, rule)
	}
	for _, n := range d.Nodes {
		redisDo(t, n, command...)
	}
	return strings.Replace(d.URLWithPrefix(prefix), "://", "://"+page+":PASSWORD@", 1)
}

func TestMovingSlot(t *testing.T) {
	d := testservers.RedisCluster(t)
	d.RequireFaults(t)
	store := testkit.Open(t, session.Open, asDocumented(t, d, "stores.md", "slideauth:{moving}"))
	lock := testkit.Open(t, locker.Open, asDocumented(t, d, "backends.md", "slideauth:lock:{moving}"))
	masters, from := d.Masters(t), d.MasterOf(t, "moving")
	to := masters[(slices.Index(masters, from)+1)%len(masters)]
	slot, toID := redisDo(t, from, "CLUSTER", "KEYSLOT", "moving"), redisDo(t, to, "CLUSTER", "MYID")
	redisDo(t, to, "CLUSTER", "SETSLOT", slot, "IMPORTING", redisDo(t, from, "CLUSTER", "MYID"))
	redisDo(t, from, "CLUSTER", "SETSLOT", slot, "MIGRATING", toID)

	calls := map[string]func(context.Context) error{
		"Raise": func(ctx context.Context) error {
			_, err := store.Raise(ctx, session.Record{Subject: "alice", ID: "s"}, time.Hour)
			return err
		},
		"Revoke": func(ctx context.Context) error {
			_, err := store.Revoke(ctx, session.Revocation{Subject: "bob", SessionID: "s"}, time.Hour)
			return err
		},
		"TryLock": func(ctx context.Context) error {
			_, err := lock.TryLock(ctx, testkit.Prefix(), time.Hour)
			return err
		},
	}
	if _, err := store.List(testkit.Context(t), "nobody"); err != nil {
		t.Errorf("a script with one key does not follow the slot: %v", err)
	}
	results := make(chan error, len(calls))
	for name, call := range calls {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Second)
		if err := call(ctx); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "slot is moving") {
			t.Errorf("while the slot moves, %s gives %v; want it to try until its deadline, and say why", name, err)
		}
		cancel()
		patient := testkit.Context(t)
		go func() { results <- call(patient) }()
	}
	time.Sleep(500 * time.Millisecond)
	for _, n := range append([]*testservers.Node{to}, masters...) {
		redisDo(t, n, "CLUSTER", "SETSLOT", slot, "NODE", toID)
	}
	for range calls {
		if err := <-results; err != nil {
			t.Errorf("a call that could wait for the move failed: %v", err)
		}
	}
	for _, n := range masters {
		if denied := redisDo(t, n, "ACL", "LOG").([]any); len(denied) > 0 {
			t.Errorf("the documented users were denied %v", denied)
		}
	}
}
