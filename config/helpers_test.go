package config_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/pprof"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
)

// Every secret in these tests has the canary in it, and no output may.
const (
	canary      = "Zq7canary"
	secret      = canary + "-0123456789-0123456789-first"
	otherSecret = canary + "-0123456789-0123456789-other"
	withSecret  = "secret: " + secret + "\n"
)

func TestMain(m *testing.M) {
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "SLIDEAUTH_") {
			_ = os.Unsetenv(name)
		}
	}
	code := m.Run()
	for deadline := time.Now().Add(10 * time.Second); code == 0 && leaked() != ""; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			fmt.Fprintf(os.Stderr, "still running after the tests:\n%s\n", leaked())
			code = 1
		}
	}
	os.Exit(code)
}

// leaked returns the stack of a goroutine of ours or of a connection, or "".
func leaked() string {
	var profile strings.Builder
	_ = pprof.Lookup("goroutine").WriteTo(&profile, 2)
	for _, stack := range strings.Split(profile.String(), "\n\n")[1:] { // the first is the caller's
		if strings.Contains(stack, "github.com/slideauth/") || strings.Contains(stack, "net/http.") {
			return stack
		}
	}
	return ""
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// write puts a file in dir, whole or not at all, and returns its path.
func write(t testing.TB, dir, name, content string) string {
	t.Helper()
	path, draft := filepath.Join(dir, name), filepath.Join(dir, ".draft")
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(draft, []byte(content), 0o600), os.Rename(draft, path)); err != nil {
		t.Fatal(err)
	}
	return path
}

// load is Load for auth.yaml with that text in dir, and env as the environment.
func load(t testing.TB, dir, text string, env ...string) (config.Config, error) {
	t.Helper()
	c, err := config.ReadFile(write(t, dir, "auth.yaml", text))
	if err != nil {
		return c, err
	}
	c = c.WithEnv(env)
	return c, c.Validate()
}

// A logBuffer is a log that a test can read while it is written.
type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) count(part string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.text.String(), part)
}

func open(t *testing.T, c config.Config, opts config.Options) (*config.Runtime, *logBuffer) {
	t.Helper()
	log := new(logBuffer)
	opts.Logger = slog.New(slog.NewTextHandler(log, nil))
	rt, err := config.Open(t.Context(), c, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := rt.Close(); err != nil || log.count(canary) > 0 {
			t.Errorf("Close: %v; log: %s", err, &log.text)
		}
	})
	return rt, log
}

func start(t *testing.T, dir, text string, env ...string) *config.Runtime {
	t.Helper()
	rt, _ := open(t, must(load(t, dir, text, env...)), config.Options{})
	return rt
}

func login(t *testing.T, rt *config.Runtime) string {
	return must(rt.Auth.Login(t.Context(), auth.Login{Subject: "alice"})).Token
}

func expect(t *testing.T, rt *config.Runtime, raw string, want error) auth.Result {
	t.Helper()
	res, err := rt.Auth.Authenticate(t.Context(), raw)
	if !errors.Is(err, want) {
		t.Errorf("Authenticate: got %v, want %v", err, want)
	}
	return res
}

func newKeyPEM() string {
	_, private, _ := ed25519.GenerateKey(nil)
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(private))}))
}

func keyFixture(name string) string {
	return must(filepath.Abs("../token/keyfile/testdata/" + name))
}

// values returns the effective settings without their sources.
func values(c config.Config) map[string]string {
	all := map[string]string{}
	for _, s := range c.Effective() {
		all[s.Name] = s.Value
	}
	return all
}
