package registry_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/internal/registry"
)

func echo(_ context.Context, url string) (string, error) { return url, nil }

func TestOpen(t *testing.T) {
	r := registry.Registry[string]{Package: "locker", BuiltIn: map[string]string{"rediss": "redis"}}
	r.Register("Echo", echo)
	r.Register("broken", func(_ context.Context, url string) (string, error) { return "", fmt.Errorf("%s: %w", url, io.EOF) })

	if got, err := r.Open(t.Context(), " ECHO://x\n"); got != "ECHO://x" || err != nil {
		t.Errorf("Open = %q, %v", got, err)
	}
	if _, err := r.Open(t.Context(), "broken://h"); !errors.Is(err, io.EOF) {
		t.Errorf("Open = %v, which does not wrap the cause", err)
	}
	for url, want := range map[string]string{
		"broken://me:hunter2@h": "open broken://me:xxxxx@h: broken://me:xxxxx@h: EOF",
		"rediss://:hunter2@h":   `(registered: broken://, echo://): add import _ "github.com/slideauth/slideauth/locker/redis"`,
		"other://:hunter2@h":    `unknown scheme "other"`,
		"me:hunter2@h":          "it needs a scheme",
	} {
		_, err := r.Open(t.Context(), url)
		if got := fmt.Sprint(err); !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("Open(%q) = %v, want %q and no password", url, err, want)
		}
	}
}

func TestOpenHasADeadline(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r registry.Registry[string]
		r.Register("silent", func(ctx context.Context, _ string) (string, error) {
			<-ctx.Done()
			return "", ctx.Err()
		})
		took := func(ctx context.Context) time.Duration {
			start := time.Now()
			_, _ = r.Open(ctx, "silent://")
			return time.Since(start)
		}
		if got := took(t.Context()); got != 5*time.Second {
			t.Errorf("with no deadline, Open took %v, want 5s", got)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if got := took(ctx); got != time.Minute {
			t.Errorf("with a deadline of a minute, Open took %v", got)
		}
	})
}

func TestRegisterPanics(t *testing.T) {
	var r registry.Registry[string]
	r.Register("taken", echo)
	for scheme, open := range map[string]func(context.Context, string) (string, error){
		"TAKEN": echo, "": echo, "a://": echo, " a": echo, "1a": echo, "free": nil,
	} {
		func() {
			defer func() {
				if recover() == nil {
					t.Errorf("Register(%q) did not panic", scheme)
				}
			}()
			r.Register(scheme, open)
		}()
	}
}

func TestAProgramsOwnSchemeWinsOverAnOffer(t *testing.T) {
	named := func(name string) func(context.Context, string) (string, error) {
		return func(context.Context, string) (string, error) { return name, nil }
	}
	r := registry.Registry[string]{Package: t.Name(), BuiltIn: map[string]string{"early": "", "late": "", "free": ""}}
	r.Register("early", named("own"))
	registry.Offer(t.Name(), []string{"early", "late", "free"}, named("built in"))
	r.Register("late", named("own"))
	for scheme, want := range map[string]string{"early": "own", "late": "own", "free": "built in"} {
		if got, err := r.Open(t.Context(), scheme+"://"); got != want {
			t.Errorf("%s:// opens %q, %v", scheme, got, err)
		}
	}
}
