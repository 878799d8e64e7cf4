package storetest

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
)

// Golden returns the state that each store's test of format version 1 spells
// out: a record, its revocation and its subject's.
func Golden() session.State {
	return session.State{
		Record: session.Record{
			Subject: "alice", ID: "s1", Label: "Firefox", Generation: 3, Epoch: 1699999880000,
			Start: time.UnixMilli(1700000000001), SeenAt: time.UnixMilli(1700021600002), ExpiresAt: time.UnixMilli(1700108000000),
		},
		Revocations: []session.Revocation{
			{Subject: "alice", SessionID: "s1", Until: time.UnixMilli(1700116432003)},
			{Subject: "alice", Epoch: 1700030000004, Until: time.UnixMilli(1700116432004)},
		},
	}
}

// WriteGolden stores Golden for an hour.
func WriteGolden(t testing.TB, store session.Store) {
	t.Helper()
	golden := Golden()
	_, err := store.Raise(t.Context(), golden.Record, time.Hour)
	testkit.Check(t, err)
	for _, r := range golden.Revocations {
		_, err := store.Revoke(t.Context(), r, time.Hour)
		testkit.Check(t, err)
	}
}

// ReadGolden checks that every way of reading the store finds Golden, whole.
func ReadGolden(t testing.TB, store session.Store) {
	t.Helper()
	golden := Golden()
	same := func(how string, got session.State) {
		t.Helper()
		slices.SortFunc(got.Revocations, func(a, b session.Revocation) int { return strings.Compare(b.SessionID, a.SessionID) })
		if !reflect.DeepEqual(got, golden) {
			t.Errorf("%s gives\n%+v, want\n%+v", how, got, golden)
		}
	}
	heard := CatchUp(t, store, "")
	if len(heard.Revocations) != 2 || heard.Unreadable != 0 {
		t.Errorf("Watch sends %+v, want two revocations", heard)
	}
	same("Watch", session.State{Record: golden.Record, Revocations: []session.Revocation{heard.Revocations["s1"], heard.Revocations[""]}})

	states, err := store.List(t.Context(), "alice")
	if err != nil || len(states) != 1 {
		t.Fatalf("List gives %+v, %v; want one session", states, err)
	}
	same("List", states[0])

	state, err := store.Raise(t.Context(), session.Record{Subject: "alice", ID: "s1"}, time.Hour)
	testkit.Check(t, err)
	same("Raise", state)
}

// CheckCorrupt writes Golden, has the two functions spoil first its record and
// then its subject's revocation, and checks what the store makes of each.
func CheckCorrupt(t testing.TB, store session.Store, corruptRecord, corruptRevocation func()) {
	t.Helper()
	ctx := t.Context()
	WriteGolden(t, store)
	_, err := store.Raise(ctx, session.Record{Subject: "alice", ID: "s2"}, time.Hour)
	testkit.Check(t, err)

	corruptRecord()
	if states, err := store.List(ctx, "alice"); err != nil || len(states) != 1 || states[0].Record.ID != "s2" {
		t.Errorf("List gives %+v, %v; want the session that is readable", states, err)
	}
	fresh := session.Record{Subject: "alice", ID: "s1"}
	if state, err := store.Raise(ctx, fresh, time.Hour); err != nil || state.Record != fresh || len(state.Revocations) != 2 {
		t.Errorf("Raise gives %+v, %v; want a new record with both revocations", state, err)
	}

	corruptRevocation()
	if state, err := store.Raise(ctx, fresh, time.Hour); err == nil {
		t.Errorf("Raise gives %+v beside an unreadable revocation, want an error", state)
	}
	if states, err := store.List(ctx, "alice"); err == nil {
		t.Errorf("List gives %+v beside an unreadable revocation, want an error", states)
	}
	_, err = store.Revoke(ctx, Golden().Revocations[1], time.Hour)
	testkit.Check(t, err)
	if state, err := store.Raise(ctx, fresh, time.Hour); err != nil || len(state.Revocations) != 2 {
		t.Errorf("after another Revoke, Raise gives %+v, %v; want both revocations", state, err)
	}
}
