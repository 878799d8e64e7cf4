package all_test

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/conformance/testservers"
)

func settings(lock, store string) config.Config {
	return config.Config{}.WithEnv([]string{
		"SLIDEAUTH_SECRET=" + strings.Repeat("s", 32), "SLIDEAUTH_LOCK=" + lock, "SLIDEAUTH_STORE=" + store,
		"SLIDEAUTH_BACKEND_TIMEOUT=1m", "SLIDEAUTH_COOLDOWN=10m", "SLIDEAUTH_HOOK_TIMEOUT=1m",
	})
}

func open(t *testing.T, c config.Config, ahead time.Duration) *auth.Authenticator {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	rt, err := config.Open(ctx, c, config.Options{Logger: slog.New(slog.DiscardHandler), Now: func() time.Time { return time.Now().Add(ahead) }})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := errors.Join(rt.Close(), rt.Close()); err != nil {
			t.Error(err)
		}
	})
	return rt.Auth
}

func TestTheURLAloneChoosesTheBackend(t *testing.T) {
	t.Parallel()
	for name, url := range map[string]func(testing.TB) string{
		"memory":  func(testing.TB) string { return "memory://" },
		"redis":   func(t testing.TB) string { return testservers.Redis(t).URL() },
		"redsync": func(t testing.TB) string { return testservers.Redlock(t, 3).URL() },
		"etcd":    func(t testing.TB) string { return testservers.Etcd(t).URL() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := url(t)
			c := settings(url, "none")
			issued, err := open(t, c, -3*time.Hour).Login(t.Context(), auth.Login{Subject: "alice"})
			if err != nil {
				t.Fatal(err)
			}
			for i, want := range []bool{true, name == "memory"} {
				if res, err := open(t, c, 0).Authenticate(t.Context(), issued.Token); err != nil || (res.Refreshed != nil) != want {
					t.Errorf("instance %d: new token %v, %v; want one: %v", i, res.Refreshed, err, want)
				}
			}
			if name != "redis" && name != "etcd" {
				return
			}
			c = settings("", url)
			if err := open(t, c, 0).Logout(t.Context(), issued.Claims); err != nil {
				t.Fatal(err)
			}
			if _, err := open(t, c, 0).Authenticate(t.Context(), issued.Token); !errors.Is(err, auth.ErrRevoked) {
				t.Errorf("after a logout on another instance: %v", err)
			}
		})
	}
}

func TestUnreachableBackendsAreNamed(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	at := "@" + silent.Addr().String()
	for _, scheme := range []string{"redis", "redsync", "etcd"} {
		ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
		_, err := config.Open(ctx, settings(scheme+"://app:hunter2"+at, "redis://:hunter2"+at), config.Options{})
		cancel()
		for _, want := range []string{"SLIDEAUTH_LOCK: lock: open " + scheme + "://app:xxxxx" + at, "SLIDEAUTH_STORE: store: open redis://:xxxxx" + at} {
			if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("got %v, want %s", err, want)
			}
		}
	}
}

func TestAMalformedURLIsFoundWithoutConnecting(t *testing.T) {
	for url, want := range map[string]string{"redis://:hunter/2@cache": "percent-encode", "etcd://": "no host", "redsync://a:99999": "port"} {
		if err := settings(url, "").Validate(); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: got %v", url, err)
		}
	}
}
