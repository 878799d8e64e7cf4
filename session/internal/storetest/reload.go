package storetest

import (
	"testing"

	"github.com/slideauth/slideauth/session"
)

// CheckReload revokes the session "lost", and calls lose to make the backend
// forget that. A running Watch, and one from an earlier cursor, must then each
// mark one reload, which does not bring it.
func CheckReload(t testing.TB, store session.Store, lose func()) {
	t.Helper()
	Revoke(t, store, "lost")
	var before Heard
	heartbeats := 0
	WatchUntil(t, store, "", func(heard Heard, b session.Batch) bool {
		switch {
		case before.Cursor == "" && b.Current:
			if before = heard; heard.Reloads > 0 || heard.Has("lost") != nil {
				t.Fatalf("the first load gives %+v", heard)
			}
			lose()
		case heard.Reloads > 0:
			return b.Current
		case b.Current:
			if heartbeats++; heartbeats > 1 { // one may have been on its way
				t.Fatal("after the loss the Watch stays Current, with no reload")
			}
		}
		return false
	})
	if heard := CatchUp(t, store, before.Cursor); heard.Reloads != 1 || heard.Has("lost") == nil {
		t.Errorf("from a cursor before the loss, the Watch sends %+v; want one reload", heard)
	}
}
