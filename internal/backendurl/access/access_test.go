package access_test

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/backendurl/access"
)

func withQuery(t *testing.T, query string) *backendurl.URL {
	t.Helper()
	u, err := backendurl.Parse("x://h?" + query)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

// file returns the path of a new file, escaped for a query.
func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return url.QueryEscape(path)
}

func TestPasswordFile(t *testing.T) {
	for _, content := range []string{"p w", "p w\n", "\ufeffp w\r\n", "\xff\xfep\x00 \x00w\x00\r\x00\n\x00"} {
		if got, err := access.Password(withQuery(t, "f="+file(t, content)), "", "f"); got != "p w" || err != nil {
			t.Errorf("a file of %q gave %q, %v", content, got, err)
		}
	}
	for _, c := range []struct{ query, given, want string }{
		{"f=" + file(t, "\n"), "", "f: the file is empty"},
		{"f=" + file(t, "hunter2"), "hunter2", "both a password and f"},
		{"f=hunter2", "", "no such file"},
	} {
		_, err := access.Password(withQuery(t, c.query), c.given, "f")
		if got := fmt.Sprint(err); !strings.Contains(got, c.want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s: %v, want %q and no password", c.query, err, c.want)
		}
	}
}

func TestTLS(t *testing.T) {
	junk := file(t, "junk")
	for _, c := range []struct {
		query   string
		implied bool
		want    string
	}{
		{"", false, "off"},
		{"tls=false", false, "off"},
		{"", true, "on"},
		{"tls=true", false, "on"},
		{"tls_server_name=db", false, "on db"},
		{"tls=false", true, "contradicts"},
		{"tls=false&tls_server_name=db", false, "contradicts"},
		{"tls=yes", false, "true or false"},
		{"tls_ca=", false, "tls_ca is empty"},
		{"tls_ca=" + junk, false, "no PEM certificate"},
		{"tls_cert=" + junk, false, "go together"},
		{"tls_cert=" + junk + "&tls_key=" + junk, false, "tls_cert and tls_key: "},
	} {
		got := "off"
		if cfg, err := access.TLS(withQuery(t, c.query), c.implied); err != nil {
			got = err.Error()
		} else if cfg != nil {
			got = strings.TrimSpace("on " + cfg.ServerName)
		}
		if got != c.want && (len(c.want) <= len("on db") || !strings.Contains(got, c.want)) {
			t.Errorf("%q, implied %v: %s, want %s", c.query, c.implied, got, c.want)
		}
	}
}
