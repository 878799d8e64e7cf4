package textfile_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/internal/textfile"
)

func TestDecode(t *testing.T) {
	for name, data := range map[string]string{
		"plain":              "aé\nb\n",
		"mark":               "\ufeffaé\nb\n",
		"joined with marks":  "\ufeffaé\n\ufeffb\n",
		"CRLF":               "aé\r\nb\r\n",
		"CRLF twice":         "aé\r\r\nb\r\r\n",
		"CR":                 "aé\rb\r",
		"DOS end":            "aé\nb\n\x1a",
		"UTF-16LE":           "\xff\xfea\x00\xe9\x00\n\x00b\x00\n\x00",
		"UTF-16BE":           "\xfe\xff\x00a\x00\xe9\x00\n\x00b\x00\n",
		"UTF-16LE, unmarked": "a\x00\xe9\x00\n\x00b\x00\n\x00",
		"UTF-16BE, unmarked": "\x00a\x00\xe9\x00\n\x00b\x00\n",
		"UTF-32LE":           "\xff\xfe\x00\x00a\x00\x00\x00\xe9\x00\x00\x00\n\x00\x00\x00b\x00\x00\x00\n\x00\x00\x00",
	} {
		if got, err := textfile.Decode([]byte(data)); got != "aé\nb\n" || err != nil {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestDecodeRefusesWhatIsNotText(t *testing.T) {
	for data, want := range map[string]string{
		"a\nb\xe9\n":      "line 2 is not UTF-8",
		"a\n\nb\x1b[0m\n": "line 3 has a control character",
		"\xff\xfea\x00b":  "damaged UTF-16",
	} {
		if _, err := textfile.Decode([]byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func TestReadLimit(t *testing.T) {
	dir := t.TempDir()
	for size, want := range map[int]error{textfile.MaxSize: nil, textfile.MaxSize + 1: textfile.ErrTooLarge} {
		if err := os.WriteFile(filepath.Join(dir, "f"), make([]byte, size), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := textfile.Read(dir, "f"); !errors.Is(err, want) {
			t.Errorf("%d bytes: got %v, want %v", size, err, want)
		}
	}
}

func TestReadNamesPathsAndNoSecrets(t *testing.T) {
	for name, shown := range map[string]bool{
		"missing.pem":                         true,
		"/run/secrets/jwt":                    true,
		filepath.Join(t.TempDir(), "Missing"): true,
		"correct-horse-battery-staple":        false,
		"/k3Jx9Qm2/Zr8vT1pLw5Yc7Nd4Hs6Fb0Ga=": false,
		"9f86d081884c7d659a2feaa0c55ad015":    false,
		"redis://:hunter2@cache:6379":         false,
	} {
		_, err := textfile.Read("", name)
		if !errors.Is(err, fs.ErrNotExist) || strings.Contains(err.Error(), name) != shown {
			t.Errorf("%s: got %v; want it named: %v", name, err, shown)
		}
	}
}
