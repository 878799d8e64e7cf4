package sql

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/internal/sqlconn"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

// pinned returns the statements that made version 1. The files must never change.
func pinned(scheme string) string {
	return string(testkit.Must(os.ReadFile("testdata/v1." + scheme + ".sql")))
}

func TestTheSchemaIsVersion1(t *testing.T) {
	for _, scheme := range []string{"postgres", "mysql", "sqlite"} {
		if got := strings.Join(testkit.Must(sqlconn.ByScheme(scheme).Schema("")), ";\n") + ";\n"; got != pinned(scheme) {
			t.Errorf("the schema for %s has changed to:\n%s", scheme, got)
		}
	}
}

// version1 reads tables and rows that are written here as docs/sql.md describes them.
func version1(p place) {
	const (
		anaKey  = "24d4b96f58da6d4a8512313bbd02a28ebf0ca95dec6e4c86ef78ce7f01e788ac" // SHA-256 of "ana"
		aKey    = "ca978112ca1bbdcafac231b39a23dc4da786eff8147c4e72b9807785afee48bb"
		noKey   = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
		distant = 4102444800000
	)
	scheme, _, _ := strings.Cut(p.url, ":")
	p.exec(strings.Split(strings.TrimSuffix(strings.ReplaceAll(pinned(scheme), "slideauth_", "@"), ";\n"), ";\n")...)
	bytes := func(list ...string) string {
		for i, hex := range list {
			if list[i] = "X'" + hex + "'"; scheme == "postgres" {
				list[i] = "decode('" + hex + "', 'hex')"
			}
		}
		return strings.Join(list, ", ")
	}
	p.exec(
		fmt.Sprintf("INSERT INTO @sessions VALUES (%s, 1000, 2, -62135596800000, 3, 4000, %d)", bytes(anaKey, aKey, "616e61", "61", "7476"), distant),
		fmt.Sprintf("INSERT INTO @revocations VALUES (%s, 0, 5000, 1, %d)", bytes(anaKey, aKey, "616e61", "61"), distant),
		fmt.Sprintf("INSERT INTO @revocations VALUES (%s, 6, 7000, 2, %d)", bytes(anaKey, noKey, "616e61", ""), distant),
		fmt.Sprintf("INSERT INTO @revocations VALUES (%s, 0, 0, 3, %d)", bytes(noKey, noKey, "", ""), distant),
		fmt.Sprintf("INSERT INTO @locks VALUES (%s, 1, %d)", bytes(aKey), distant),
		"UPDATE @state SET seq = 3, mark = 9",
	)
	want := session.State{
		Record:      session.Record{Subject: "ana", ID: "a", Label: "tv", Start: time.UnixMilli(1000), Generation: 2, Epoch: 3, ExpiresAt: time.UnixMilli(4000)},
		Revocations: []session.Revocation{{Subject: "ana", SessionID: "a", Until: time.UnixMilli(5000)}, {Subject: "ana", Epoch: 6, Until: time.UnixMilli(7000)}},
	}
	s := p.store()
	if got, err := s.List(p.Context(), "ana"); err != nil || !reflect.DeepEqual(got, []session.State{want}) {
		p.Errorf("List gives %+v, %v", got, err)
	}
	if got := catchUp(p, s, ""); len(got.Revocations) != 2 || got.Unreadable != 1 || got.Cursor != "3/9" {
		p.Errorf("the feed has %+v", got)
	}
	_, err := testkit.Open(p, locker.Open, p.url).TryLock(p.Context(), "a", time.Second)
	says(p, err, locker.ErrHeld.Error())
}
