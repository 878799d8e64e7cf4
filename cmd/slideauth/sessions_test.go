package main

import (
	"errors"
	"maps"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
)

func TestSessionsNeedAStoreThatCanBeReached(t *testing.T) {
	for _, args := range [][]string{{"sessions", "alice"}, {"revoke", "alice", "--all"}, {"revoke", "alice", "--session", "s"}} {
		newShell(t).fails(3, "has no store", args...)
		newShell(t, "STORE=memory://").fails(3, "cannot be reached from outside", args...)
	}
}

func TestSessions(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(testing.TB) *testservers.Deployment{"redis": testservers.Redis, "etcd": testservers.Etcd} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := start(t)
			t.Run("list and revoke", func(t *testing.T) { listAndRevoke(t, d.URLWithPrefix(newPrefix())) })
			t.Run("superseded", func(t *testing.T) { superseded(t, d) })
			t.Run("outage", func(t *testing.T) { outage(t, d) })
		})
	}
}

func listAndRevoke(t *testing.T, store string) {
	sh := newShell(t, "STORE="+store)
	service := sh.service().Auth
	refused := func(raw string) {
		t.Helper()
		testkit.Eventually(t, func() error {
			if _, err := service.Authenticate(t.Context(), raw); !errors.Is(err, auth.ErrRevoked) {
				return errors.New("the running service does not refuse the token as revoked")
			}
			return nil
		})
		sh.run(1, "inspect", raw, patience).says("revoked: refused with session_revoked")
	}
	sh.run(0, "sessions", "alice", patience).says("alice has no live session")
	sh.run(0, "sessions", "alice", patience, "--json").json().is("sessions", []string{})

	phone, phoneID := sh.issue("alice", "--label", "phone\x1b[2J\nfake row")
	laptop, laptopID := sh.after(time.Second).issue("alice", "--label", "laptop")
	bob := sh.run(0, "issue", "bob", patience, "--json").json().is("recorded", true)
	sh.run(0, "sessions", "alice", patience).says(laptopID, "laptop "+phoneID, "never").lacks("\x1b", "\nfake", bob.text("session_id"))
	listed := sh.run(0, "sessions", "alice", patience, "--json").json().keys("subject sessions").list("sessions")
	listed[0].keys("id label start last_refresh expires_at").is("id", laptopID).is("label", "laptop")
	listed[1].is("id", phoneID).is("start", sh.now.UTC()).is("expires_at", sh.now.Add(24*time.Hour).UTC())

	sh.run(0, "revoke", "alice", "--session", "-no-such-id", patience).says("no such live session")
	sh.run(0, "revoke", "bob", "--session", phoneID, patience, "--json").json().is("ended", []string{})
	sh.run(0, "inspect", phone, patience, "--json").json().is("store_checked", true).is("notes", []string{})

	sh.run(0, "revoke", "alice", "--session", phoneID, patience).says("Ended session " + phoneID)
	refused(phone)
	sh.run(0, "inspect", phone, "--no-store").says("The store was not asked")
	sh.run(0, "inspect", laptop, patience)

	sh.run(0, "revoke", "alice", "--all", patience, "--json").json().keys("subject all ended").is("ended", []string{laptopID})
	refused(laptop)
	sh.run(0, "inspect", bob.text("token"), patience)
	again, _ := sh.issue("alice")
	sh.run(0, "inspect", again, patience)
	sh.run(0, "revoke", "alice", "--all", patience).says("ended 1 listed session.")
	sh.run(0, "revoke", "alice", "--all", patience).says("no live session")
}

func superseded(t *testing.T, d *testservers.Deployment) {
	prefix := newPrefix()
	sh := newShell(t, "STORE="+d.URLWithPrefix(prefix), "LOCK="+d.URLWithPrefix(prefix+"lock:"), "COOLDOWN=1h")
	old, _ := sh.issue("alice")
	unchanged := func(inspect func()) {
		t.Helper()
		before := contents(t, d, prefix)
		if inspect(); len(before) == 0 || !maps.Equal(before, contents(t, d, prefix)) {
			t.Errorf("inspect changed the backend from %v to %v", before, contents(t, d, prefix))
		}
	}
	sh = sh.after(3 * time.Hour)
	unchanged(func() { sh.run(0, "inspect", old, patience).says("due: accepted") })

	// A due token's use is recorded before its request returns.
	second := sh.refresh(old)
	sh = sh.after(3 * time.Hour)
	sh.refresh(second.Token)
	unchanged(func() {
		sh.run(0, "inspect", old, patience).says("superseded: accepted", "gets no successor")
		late := sh.after(2 * time.Minute)
		late.run(1, "inspect", old, patience).says("superseded: refused with token_reused", "and end the session")
		late.with("ON_REUSE=reject").run(1, "inspect", old, patience).says("as possibly stolen.")
		late.run(0, "sessions", "alice", patience).says("2m ago")
	})
}

func outage(t *testing.T, d *testservers.Deployment) {
	route := d.Proxied(t)
	route.Cut()
	sh := newShell(t, "STORE="+d.URL(), "LOCK="+route.URL())
	raw, _ := sh.issue("alice")
	sh.run(0, "revoke", "alice", "--all", patience) // with the lock down

	down := withUser(route.URL(), "user", password)
	sh = sh.with("STORE=" + down)
	for _, args := range [][]string{
		{"issue", "alice"}, {"inspect", raw}, {"sessions", "alice"}, {"revoke", "alice", "--all"},
		{"check"}, {"demo", "--lock", down}, {"demo", "--store", down},
	} {
		sh.run(4, append(args, "--timeout=100ms")...).says("user:xxxxx@" + route.Proxies[0].Addr).lacks("prefix=")
	}
	sh.fails(4, "store", "sessions", "alice", "--timeout=100ms")
	sh.run(0, "inspect", raw, "--no-store")
}
