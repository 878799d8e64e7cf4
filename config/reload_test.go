package config_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
)

func reload(t *testing.T, rt *config.Runtime) {
	t.Helper()
	if err := rt.ReloadKeys(t.Context()); err != nil {
		t.Fatal(err)
	}
}

func remove(t *testing.T, path string) {
	t.Helper()
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
}

func TestFilesAreReloadedByThemselves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, old, next := t.TempDir(), newKeyPEM(), newKeyPEM()
		path := write(t, dir, "k", old)
		rt, log := open(t, must(load(t, dir, "key_file: k")), config.Options{})
		still := start(t, dir, "key_file: k\nkey_reload_interval: off")
		raw := login(t, rt)

		for i, spoil := range []func(){
			func() { write(t, dir, "k", next[:60]) },
			func() { write(t, dir, "k", "") },
			func() { remove(t, path) },
		} {
			spoil()
			time.Sleep(time.Minute)
			expect(t, rt, raw, nil)
			if err := rt.ReloadKeys(t.Context()); err == nil || !strings.Contains(err.Error(), "key_file") || log.count("cannot reload") != i+1 {
				t.Errorf("bad file %d: got %v; log: %s", i, err, &log.text)
			}
		}

		write(t, dir, "k", next)
		time.Sleep(11 * time.Second)
		expect(t, rt, raw, auth.ErrInvalid)
		expect(t, rt, login(t, rt), nil)
		expect(t, still, raw, nil)
		if n := log.count("reloaded the keys"); n != 1 {
			t.Errorf("%d lines about the reload", n)
		}
	})
}

func TestAHalfWrittenSecretIsNotUsed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		write(t, dir, "s", secret)
		rt := start(t, dir, "secret_file: s")
		raw := login(t, rt)
		write(t, dir, "s", secret[:33])
		time.Sleep(10*time.Second + time.Millisecond)
		expect(t, rt, raw, nil)
		write(t, dir, "s", secret)
		time.Sleep(time.Minute)
		expect(t, rt, raw, nil)
	})
}

func TestARemovedKeyStopsAtOnce(t *testing.T) {
	dir, key := t.TempDir(), newKeyPEM()
	path := write(t, dir, "keys/a.pem", key)
	write(t, dir, "keys/.a.pem.swp", "junk")
	write(t, dir, "secrets", secret+"\n\n"+otherSecret+"\n")
	rt := start(t, dir, "verify_only: true\nverify_key_files: keys\nverify_secrets_file: secrets")
	var tokens []string
	for _, text := range []string{"key_file: keys/a.pem", withSecret, "secret: " + otherSecret} {
		tokens = append(tokens, login(t, start(t, dir, text+"\nkey_reload_interval: off")))
	}
	for i, step := range []func(){
		func() { remove(t, path) },
		func() { write(t, dir, "secrets", otherSecret) },
		func() { write(t, dir, "secrets", "") },
	} {
		for _, raw := range tokens[i:] {
			expect(t, rt, raw, nil) // and so cached
		}
		step()
		reload(t, rt)
		expect(t, rt, tokens[i], auth.ErrInvalid)
		if keys := rt.Keys(); len(keys) != 2-i {
			t.Errorf("step %d left %v", i, keys)
		}
	}
}

// TestRotationUnderLoad follows the steps in docs/keys.md, one instance at a time.
func TestRotationUnderLoad(t *testing.T) {
	var ahead atomic.Int64
	opts := config.Options{Now: func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }}
	old, next := newKeyPEM(), string(must(os.ReadFile(keyFixture("p256.pkcs8.pem"))))
	var (
		dirs    []string
		fleet   []*config.Runtime
		servers []*httptest.Server
	)
	serve := func(dir, text string) *config.Runtime {
		rt, _ := open(t, must(load(t, dir, text)), opts)
		mux := http.NewServeMux()
		mux.Handle("/", must(httpauth.New(rt.Auth, httpauth.Config{Wire: rt.Wire})).Required(http.HandlerFunc(me)))
		mux.Handle("/keys", rt.JWKSHandler())
		servers = append(servers, httptest.NewServer(mux))
		t.Cleanup(servers[len(servers)-1].Close)
		return rt
	}
	for range 3 {
		dir := t.TempDir()
		write(t, dir, "signing.pem", old)
		write(t, dir, "verify/old.pem", old)
		dirs, fleet = append(dirs, dir), append(fleet, serve(dir, "key_file: signing.pem\nverify_key_files: [verify]"))
	}
	follower := serve(t.TempDir(), "jwks_url: "+servers[2].URL+"/keys")
	idle := login(t, fleet[0])

	var (
		clients   sync.WaitGroup
		requests  [8]atomic.Int64
		refreshes atomic.Int64
		done      atomic.Bool
	)
	stop := func() { done.Store(true); clients.Wait() }
	defer stop()
	for i := range requests {
		raw := login(t, fleet[i%3])
		clients.Go(func() {
			for !done.Load() {
				server := servers[int(requests[i].Add(1))%len(servers)]
				r := must(http.NewRequest("GET", server.URL, nil))
				r.Header.Set("Authorization", raw)
				resp, err := server.Client().Do(r)
				if err != nil {
					t.Error(err)
					return
				}
				resp.Body.Close()
				if resp.StatusCode != http.StatusOK {
					t.Errorf("status %d", resp.StatusCode)
					return
				}
				if fresh := resp.Header.Get("Authorization"); fresh != "" {
					raw = fresh
					refreshes.Add(1)
				}
			}
		})
	}
	// traffic makes every token due, and waits until each client has been round the servers twice.
	traffic := func() {
		ahead.Add(int64(2*time.Hour + time.Minute))
		for i := range requests {
			for until := requests[i].Load() + 10; requests[i].Load() < until && !t.Failed(); {
				time.Sleep(time.Millisecond)
			}
		}
	}
	for _, step := range []func(dir string){
		func(dir string) { write(t, dir, "verify/new.pem", next) },
		func(dir string) { write(t, dir, "signing.pem", next) },
		func(dir string) { remove(t, filepath.Join(dir, "verify/old.pem")) },
	} {
		expect(t, fleet[0], idle, nil)
		for i, rt := range fleet {
			step(dirs[i])
			reload(t, rt)
			traffic()
		}
	}
	stop()

	reload(t, follower)
	for _, rt := range append(fleet, follower) {
		expect(t, rt, idle, auth.ErrInvalid)
	}
	if n := refreshes.Load(); n < 9*int64(len(requests)) {
		t.Errorf("only %d refreshes", n)
	}
}
