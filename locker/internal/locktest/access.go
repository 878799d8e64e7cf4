package locktest

import (
	"context"
	"net/url"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
)

// Access checks credentials and TLS for a scheme, against one server that
// demands a user, a password and a client certificate under its own CA.
func Access(t *testing.T, d *testservers.Deployment, scheme, wrongPassword string) {
	d.RequireFaults(t) // the user's own servers may demand less
	edit := func(change func(*url.URL, url.Values)) string {
		return Edit(t, d.URL(), func(u *url.URL, q url.Values) {
			u.Scheme = scheme
			change(u, q)
		})
	}
	passwordFile := filepath.Join(t.TempDir(), "password")
	if err := os.WriteFile(passwordFile, []byte(d.Password+"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	key := testkit.Prefix()
	Win(t, Open(t, edit(func(*url.URL, url.Values) {})), key, Long)
	Lose(t, Open(t, edit(func(u *url.URL, q url.Values) {
		u.User = url.User(d.Username)
		q.Set("password_file", passwordFile)
		q.Set("tls_server_name", "localhost")
	})), key, Long)
	Win(t, Open(t, edit(func(_ *url.URL, q url.Values) { q.Set("prefix", "other:") })), key, Long)

	secrets := []string{"hunter2", d.Password, url.QueryEscape(d.Password), url.PathEscape(d.Password)}
	for want, change := range map[string]func(*url.URL, url.Values){
		wrongPassword:       func(u *url.URL, _ url.Values) { u.User = url.UserPassword(d.Username, "hunter2") },
		"unknown authority": func(_ *url.URL, q url.Values) { q.Del("tls_ca") },
		"not elsewhere":     func(_ *url.URL, q url.Values) { q.Set("tls_server_name", "elsewhere") },
		"unknown parameter": func(_ *url.URL, q url.Values) { q.Set("password", "hunter2") },
	} {
		Refused(testkit.Context(t), t, edit(change), want, secrets...)
	}

	// What the client learns of these depends on when the server hangs up.
	for _, change := range []func(*url.URL, url.Values){
		func(u *url.URL, _ url.Values) { u.User = nil },
		func(_ *url.URL, q url.Values) { q.Del("tls_cert"); q.Del("tls_key") },
		func(_ *url.URL, q url.Values) { clear(q) },
	} {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		Refused(ctx, t, edit(change), d.Nodes[0].Addr, secrets...)
		cancel()
	}
}
