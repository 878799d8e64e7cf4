//go:build unix

package access_test

import (
	"net/url"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/slideauth/slideauth/internal/backendurl/access"
	"github.com/slideauth/slideauth/internal/testkit"
)

func TestCurrentPassword(t *testing.T) {
	path := filepath.Join(t.TempDir(), "password")
	write := func(content string) func() error {
		return func() error { return os.WriteFile(path, []byte(content), 0o600) }
	}
	testkit.Check(t, write("first")())
	password, err := access.CurrentPassword(withQuery(t, "password_file="+url.QueryEscape(path)), "", "password_file")
	testkit.Check(t, err)
	for _, step := range []struct {
		name   string
		change func() error
		want   string
	}{
		{"rotated", write("second"), "second"},
		{"emptied", write(""), "second"},
		{"written again", write("third"), "third"},
		{"removed", func() error { return os.Remove(path) }, "third"},
		{"a pipe with no writer", func() error { return syscall.Mkfifo(path, 0o600) }, "third"},
	} {
		testkit.Check(t, step.change())
		got := make(chan string, 1)
		go func() { got <- password() }()
		if got := testkit.Receive(t, got); got != step.want {
			t.Errorf("%s, the file gives %q, want %q", step.name, got, step.want)
		}
	}
}
