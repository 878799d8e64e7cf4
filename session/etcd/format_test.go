package etcd_test

import (
	"maps"
	"strings"

	"github.com/slideauth/slideauth/session/internal/storetest"
)

// Format version 1, as it holds storetest.Golden. Deployed servers hold these
// very bytes, so they never change.
const (
	record         = "v1/session/K9gGyX8OAK8aH8Myj6djqQ/s1"
	sessionRevoked = "v1/revoked/K9gGyX8OAK8aH8Myj6djqQ/s1"
	subjectRevoked = "v1/revoked/K9gGyX8OAK8aH8Myj6djqQ/"
	head           = "v1/revoked/head"
)

var version1 = map[string]string{
	record:         `{"v":1,"sub":"alice","sid":"s1","label":"Firefox","start":1700000000001,"gen":3,"seen":1700021600002,"epoch":1699999880000,"exp":1700108000000}`,
	sessionRevoked: `{"v":1,"sub":"alice","sid":"s1","until":1700116432003}`,
	subjectRevoked: `{"v":1,"sub":"alice","epoch":1700030000004,"until":1700116432004}`,
	head:           "RANDOM",
}

func readsVersion1(s space) {
	for key, value := range version1 {
		s.put(key, value)
	}
	storetest.ReadGolden(s, s.store)
}

func writesVersion1(s space) {
	storetest.WriteGolden(s, s.store)
	got := map[string]string{}
	for _, kv := range s.getAll().Kvs {
		got[strings.TrimPrefix(string(kv.Key), s.prefix)] = string(kv.Value)
		if left := s.lease(kv.Lease).TTL; left < 3600 || left > 3600*17/16 {
			s.Errorf("%s has %d seconds left, want an hour and up to a sixteenth more", kv.Key, left)
		}
	}
	if got[head] != "" {
		got[head] = "RANDOM"
	}
	if !maps.Equal(got, version1) {
		s.Errorf("etcd holds\n%v, want\n%v", got, version1)
	}
}

func ignoresWhatIsNewer(s space) {
	for key, value := range version1 {
		s.put(key, strings.Replace(value, "{", `{"later":[{}],`, 1))
		s.put(strings.Replace(key, "v1", "v2", 1), "another format")
	}
	storetest.ReadGolden(s, s.store)
}

func corruptValues(s space) {
	for _, junk := range []string{"junk", "", `{"v":2,"sub":"alice","sid":"s1","gen":9}`, `{"v":1,"sub":"alice","sid":"s1","epoch":"1"}`} {
		storetest.CheckCorrupt(s, s.store, func() { s.put(record, junk) }, func() { s.put(subjectRevoked, junk) })
	}
}

func corruptFeedEntries(s space) {
	storetest.Revoke(s, s.store, "first")
	cursor := storetest.CatchUp(s, s.store, "").Cursor
	s.put(subjectRevoked, "junk")
	s.put(sessionRevoked, `{"v":2,"sub":"alice","sid":"s1"}`)
	storetest.Revoke(s, s.store, "next")
	for _, from := range []string{"", cursor} {
		if heard := storetest.CatchUp(s, s.store, from); heard.Has("next") != nil || heard.Unreadable != 2 {
			s.Errorf("from %q the Watch sends %+v, want the next revocation and two unreadable entries", from, heard)
		}
	}
}
