package backendurl_test

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/internal/backendurl"
)

type query = map[string]string

var good = []struct {
	raw      string
	want     backendurl.URL
	redacted string
}{
	{"memory://", backendurl.URL{Scheme: "memory"}, "memory://"},
	{" REDIS://Cache:6380/2\n", backendurl.URL{Scheme: "redis", Hosts: []string{"Cache:6380"}, Path: "2"}, "redis://Cache:6380/2"},
	{"redsync://[::1]:1,[::1]:2, c", backendurl.URL{Scheme: "redsync", Hosts: []string{"[::1]:1", "[::1]:2", "c"}}, "redsync://[::1]:1,[::1]:2,c"},
	{"redis://:p%2Fw+%25@h", backendurl.URL{Scheme: "redis", Password: "p/w+%", Hosts: []string{"h"}}, "redis://:xxxxx@h"},
	{"etcd://me:a@b:c#d@h", backendurl.URL{Scheme: "etcd", Username: "me", Password: "a@b:c#d", Hosts: []string{"h"}}, "etcd://me:xxxxx@h"},
	{"redis://hunter2@h", backendurl.URL{Scheme: "redis", Username: "hunter2", Hosts: []string{"h"}}, "redis://xxxxx@h"},
	{
		"redis+sentinel://a,b/main/1?sentinel_password=s%26s&prefix=app:lock/",
		backendurl.URL{Scheme: "redis+sentinel", Hosts: []string{"a", "b"}, Path: "main/1", Query: query{"sentinel_password": "s&s", "prefix": "app:lock/"}},
		"redis+sentinel://a,b/main/1?prefix=app:lock/",
	},
	{"file:///run/my%20locks", backendurl.URL{Scheme: "file", Path: "run/my locks"}, "file:///run/my%20locks"},
}

var bad = []struct{ raw, want string }{
	{"", "starts with a scheme"},
	{"localhost:6379", "starts with a scheme"},
	{"me:hunter2@h://x", "starts with a scheme"},
	{"redis://me:hunter2", "host 1 is not"},
	{"redis://me:hunter2/x@h", "percent-encode"},
	{"redis://me:12?hunter2@h", "percent-encode"},
	{"redis://me:hunter2%@h", "password has a bad escape"},
	{"redis://a,,b", "host 2 is not"},
	{"redis://::1", "host 1 is not"},
	{"redis://h:0", "port of host 1"},
	{"redis://a,h:65536", "port of host 2"},
	{"redis://h/%zz", "path has a bad escape"},
	{"redis://h?sentinel_password=hunter2%", "malformed"},
	{"redis://h?prefix=a&prefix=b", "twice"},
}

func TestParse(t *testing.T) {
	for _, c := range good {
		if c.want.Query == nil {
			c.want.Query = query{}
		}
		if got, err := backendurl.Parse(c.raw); err != nil || !reflect.DeepEqual(*got, c.want) {
			t.Errorf("Parse(%q) = %+v, %v; want %+v", c.raw, got, err, c.want)
		}
		if got := backendurl.Redact(c.raw); got != c.redacted {
			t.Errorf("Redact(%q) = %q, want %q", c.raw, got, c.redacted)
		}
	}
	for _, c := range bad {
		_, err := backendurl.Parse(c.raw)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("Parse(%q) = %v, want an error with %q", c.raw, err, c.want)
		}
		if shown := fmt.Sprint(err, backendurl.Redact(c.raw)); strings.Contains(shown, "hunter2") {
			t.Errorf("the password of %q shows in %q", c.raw, shown)
		}
	}
}

func parse(t *testing.T, raw string) *backendurl.URL {
	t.Helper()
	u, err := backendurl.Parse(raw)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func TestAddrs(t *testing.T) {
	got, err := parse(t, "x://A,b:1,[::1],[FE80::1%25Eth0]:2,[fe80::2%eth1]").Addrs("9")
	want := []string{"a:9", "b:1", "[::1]:9", "[fe80::1%Eth0]:2", "[fe80::2%eth1]:9"}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("Addrs = %q, %v; want %q", got, err, want)
	}
	for raw, want := range map[string]string{"x://": "names no host", "x://a,A:9": "a:9 is listed twice"} {
		if _, err := parse(t, raw).Addrs("9"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Addrs of %q: %v, want %q", raw, err, want)
		}
	}
}

func TestAllow(t *testing.T) {
	for raw, want := range map[string]string{
		"x://h?prefix=a":                  "<nil>",
		"x://h?prefx=a":                   `unknown parameter "prefx": x:// takes password, prefix`,
		"x://h?password=head&of-password": "unknown parameter: x:// takes password, prefix",
		"x://h?password=head&tail":        "unknown parameter: x:// takes password, prefix",
		"x://h?pwd=hunter2":               `unknown parameter "pwd": x:// takes password, prefix`,
	} {
		if got := fmt.Sprint(parse(t, raw).Allow("prefix", "password")); got != want {
			t.Errorf("Allow on %q = %s, want %s", raw, got, want)
		}
	}
}

func TestScrub(t *testing.T) {
	for _, raw := range []string{
		"pg://me:hunter2@h",
		"pg://me:hunter%32@h",
		"pg://me:hunter2/x@h",
		"pg://me:hunter2\"\x7f@h",
		"pg://hunter2@h",
		"pg://h?api_token=hunter%32",
		"pg://h?password=hunter2&password=hunter2",
	} {
		cause := fmt.Errorf("cannot use %s, that is %q", raw, raw)
		if u, err := url.Parse(raw); err != nil {
			cause = errors.Join(cause, err)
		} else {
			password, _ := u.User.Password()
			cause = fmt.Errorf("%w, as %s with %s or %v", cause, u.User.Username(), password, u.Query())
		}
		err := backendurl.Scrub(cause, raw)
		if strings.Contains(err.Error(), "hunter") || !strings.HasPrefix(err.Error(), "cannot use pg://") || !errors.Is(err, cause) {
			t.Errorf("Scrub for %q = %q", raw, err)
		}
	}
}

// FuzzParse checks any text, and then the same text with a password put into it.
func FuzzParse(f *testing.F) {
	for _, c := range good {
		f.Add(c.raw, "p@ss:w/rd?#%&+=")
	}
	for _, c := range bad {
		f.Add(c.raw, "")
	}
	f.Add("x://[fe80::1%25eth0]:1,[::]", "&")
	f.Fuzz(func(t *testing.T, raw, password string) {
		checkConsistent(t, raw)

		const marker = "Zq7Secret"
		scheme, rest, _ := strings.Cut(raw, "://")
		if strings.Contains(strings.ToLower(raw), "zq7") || backendurl.Scheme(scheme+"://") == "" {
			return
		}
		password = marker + password + marker
		for _, written := range []string{password, url.PathEscape(password)} {
			checkHidden(t, scheme+"://me:"+written+"@"+rest, marker)
		}
		if _, err := backendurl.Parse(raw); err != nil || strings.Contains(rest, "@") || strings.TrimSpace(rest) != rest {
			return
		}
		u, err := backendurl.Parse(scheme + "://" + url.UserPassword("me", password).String() + "@" + rest)
		if err != nil || u.Username != "me" || u.Password != password {
			t.Errorf("the escaped password %q was read as %+v, %v", password, u, err)
		}
	})
}

func checkConsistent(t *testing.T, raw string) {
	u, err := backendurl.Parse(raw)
	if err != nil {
		return
	}
	redacted := backendurl.Redact(raw)
	again, err := backendurl.Parse(redacted)
	if err != nil || again.Scheme != u.Scheme || !slices.Equal(again.Hosts, u.Hosts) || again.Path != u.Path || again.Query["prefix"] != u.Query["prefix"] {
		t.Errorf("%q is %+v, but its redacted form %q is %+v, %v", raw, u, redacted, again, err)
	}
	addrs, _ := u.Addrs("1")
	for _, addr := range addrs {
		if host, port, err := net.SplitHostPort(addr); err != nil || host == "" || port == "" {
			t.Errorf("%q gives the address %q: %v", raw, addr, err)
		}
	}
}

func checkHidden(t *testing.T, raw, marker string) {
	u, err := backendurl.Parse(raw)
	if err == nil {
		_, err = u.Addrs("1")
		err = errors.Join(err, u.Allow("prefix"), u.Bare())
	}
	_, netURLErr := url.Parse(raw)
	theirs := backendurl.Scrub(errors.Join(fmt.Errorf("cannot open %s", raw), netURLErr), raw)
	if shown := fmt.Sprintln(backendurl.Redact(raw), err, theirs); strings.Contains(strings.ToLower(shown), strings.ToLower(marker)) {
		t.Errorf("the password of %q shows in %q", raw, shown)
	}
}
