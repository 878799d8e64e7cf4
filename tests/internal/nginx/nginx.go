// Package nginx runs a real nginx on loopback, for tests.
package nginx

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/internal/testskip"
	"github.com/slideauth/slideauth/tests/internal/child"
)

// frame keeps nginx to one process, and its files in one directory.
const frame = `daemon off;
master_process off;
pid nginx.pid;
error_log stderr;
events {}
http {
access_log off;
client_body_temp_path body;
proxy_temp_path proxy;
fastcgi_temp_path fastcgi;
scgi_temp_path scgi;
uwsgi_temp_path uwsgi;
%s
}
`

var (
	listen = regexp.MustCompile(`\blisten\s[^;]*;`)
	// target matches each directive that names an address to connect to.
	target = regexp.MustCompile(`\b(?:\w+_pass|server)\s+(?:\w+://)?([^\s;/{]+)[^;{]*;`)
)

// Start runs nginx until the test ends, and returns its URL. The config is the
// inside of an http block with one listen directive, whose address is replaced.
// The replacements are old and new strings in turn, such as a sample's upstream
// and the test's own. Every upstream must then be on 127.0.0.1.
func Start(t testing.TB, config string, replacements ...string) (url string) {
	t.Helper()
	binary := find(t)
	config = strings.NewReplacer(replacements...).Replace(config)
	if n := len(listen.FindAllString(config, -1)); n != 1 {
		t.Fatalf("the configuration has %d listen directives, not one", n)
	}
	for _, m := range target.FindAllStringSubmatch(config, -1) {
		if !strings.HasPrefix(m[1], "127.0.0.1:") && !strings.Contains(config, "upstream "+m[1]+" ") {
			t.Fatalf("%q is not on 127.0.0.1", m[0])
		}
	}

	for range 3 {
		if addr, ok := launch(t, binary, config); ok {
			return "http://" + addr
		}
	}
	t.Fatal("nginx found each port taken")
	return ""
}

// launch returns once nginx listens, or false if another test took its port first.
func launch(t testing.TB, binary, config string) (addr string, ok bool) {
	t.Helper()
	l := testkit.Must(net.Listen("tcp", "127.0.0.1:0"))
	addr, dir := l.Addr().String(), t.TempDir()
	config = fmt.Sprintf(frame, listen.ReplaceAllString(config, "listen "+addr+";"))
	testkit.Check(t, errors.Join(os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(config), 0o600), l.Close()))

	p := child.Start(t, exec.Command(binary, "-p", dir, "-c", "nginx.conf"))
	testkit.Eventually(t, func() error {
		_, err := os.Stat(filepath.Join(dir, "nginx.pid")) // written once it listens
		if p.Running.Err() != nil {
			return nil
		}
		return err
	})
	if p.Running.Err() != nil && !strings.Contains(p.Said(), "already in use") {
		t.Fatalf("nginx ended with %v", p.ProcessState)
	}
	return addr, p.Running.Err() == nil
}

// Proxy is Start for one location that passes every request to the upstream URL,
// with more directives.
func Proxy(t testing.TB, upstream, directives string) (url string) {
	t.Helper()
	return Start(t, fmt.Sprintf("server { listen 80; location / { proxy_pass %s; %s } }", upstream, directives))
}

// WebSockets are the directives that pass an upgrade on.
const WebSockets = `proxy_http_version 1.1; proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $http_connection;`

func find(t testing.TB) string {
	t.Helper()
	for _, name := range []string{"nginx", "/usr/sbin/nginx"} { // Debian's is not on a user's path
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	testskip.Test(t, "nginx-light is not installed: run make setup")
	return ""
}
