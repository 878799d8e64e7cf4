package scratch

import "testing"

func TestOnlyThePrefixChanges(t *testing.T) {
	for raw, want := range map[string]string{
		"redis://:p%3Fw@h/2":                     "redis://:p%3Fw@h/2?prefix=slideauth%3Alock%3Ax%3A",
		" etcd://[::1]:1,[::1]:2?prefix=\n":      "etcd://[::1]:1,[::1]:2?prefix=slideauth%2Flock%2Fx%2F",
		"rediss://h?tls_ca=a%26b&prefix={auth}:": "rediss://h?prefix=%7Bauth%7D%3Ax%3A&tls_ca=a%26b",
		"redis://h:port":                         "redis://h:port",
	} {
		if got := (Space{name: "x"}).move(raw, defaults{"slideauth:lock:", "slideauth/lock/"}); got != want {
			t.Errorf("%q became %q, want %q", raw, got, want)
		}
	}
}
