package client_test

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/slideauth/slideauth/client"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantHeld(t *testing.T, h *client.Holder, want string) {
	t.Helper()
	if got := h.Token(); got != want {
		t.Errorf("holds %q, want %q", got, want)
	}
}

func TestLateResponseIsNotAdopted(t *testing.T) {
	ctx := t.Context()
	for name, tc := range map[string]struct {
		start, want string
		meanwhile   func(*client.Holder) error
	}{
		"nothing happened":       {"a", "late", func(*client.Holder) error { return nil }},
		"a refresh":              {"a", "b", func(h *client.Holder) error { return h.Ticket().Adopt(ctx, "b") }},
		"a login":                {"a", "b", func(h *client.Holder) error { return h.Set(ctx, "b") }},
		"a logout":               {"a", "", func(h *client.Holder) error { return h.Clear(ctx) }},
		"a logout during login":  {"", "", func(h *client.Holder) error { return h.Clear(ctx) }},
		"the old token returned": {"a", "a", func(h *client.Holder) error { return errors.Join(h.Clear(ctx), h.Set(ctx, "a")) }},
	} {
		t.Run(name, func(t *testing.T) {
			saved := tc.start
			h := must(client.NewHolder(client.HolderConfig{Token: tc.start, Save: func(_ context.Context, token string) error {
				saved = token
				return nil
			}}))
			late := h.Ticket()
			if err := errors.Join(tc.meanwhile(h), late.Adopt(ctx, "late")); err != nil {
				t.Fatal(err)
			}
			wantHeld(t, h, tc.want)
			if saved != tc.want {
				t.Errorf("saved %q, want %q", saved, tc.want)
			}
		})
	}
}

func TestTokenIsSavedBeforeUseAndLogoutWins(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var saved []string
		release := make(chan struct{})
		h := must(client.NewHolder(client.HolderConfig{Token: "a", Save: func(_ context.Context, token string) error {
			<-release
			saved = append(saved, token)
			return nil
		}}))
		var wg sync.WaitGroup
		wg.Go(func() {
			_ = h.Ticket().Adopt(t.Context(), "b")
			wantHeld(t, h, "")
		})
		synctest.Wait()
		wantHeld(t, h, "a")

		wg.Go(func() { _ = h.Clear(t.Context()) })
		for h.Token() != "" { // a wait for a mutex is not one that synctest.Wait knows
			runtime.Gosched()
		}
		release <- struct{}{}
		synctest.Wait()
		wantHeld(t, h, "")
		close(release)
		wg.Wait()
		if want := []string{"b", ""}; !slices.Equal(saved, want) {
			t.Errorf("saved %q, want %q", saved, want)
		}
	})
}

func TestFailedSave(t *testing.T) {
	full := errors.New("disk full")
	h := must(client.NewHolder(client.HolderConfig{Token: "a", Save: func(context.Context, string) error { return full }}))
	for _, err := range []error{h.Ticket().Adopt(t.Context(), "b"), h.Set(t.Context(), "c")} {
		if !errors.Is(err, full) {
			t.Errorf("got %v, want the error of Save", err)
		}
	}
	wantHeld(t, h, "a")
	if err := h.Clear(t.Context()); !errors.Is(err, full) {
		t.Errorf("Clear gave %v, want the error of Save", err)
	}
	wantHeld(t, h, "")
}

func TestMalformedTokens(t *testing.T) {
	for _, bad := range []string{"Bearer s3cret", "s3cret\n", "s3cret\u00e9", "s3cret" + strings.Repeat("a", 8<<10)} {
		h := must(client.NewHolder(client.HolderConfig{Token: "a"}))
		_, newErr := client.NewHolder(client.HolderConfig{Token: bad})
		for _, err := range []error{newErr, h.Set(t.Context(), bad), h.Ticket().Adopt(t.Context(), bad)} {
			if err == nil || strings.Contains(err.Error(), "s3cret") {
				t.Errorf("%.20q gave %v, want an error that does not quote it", bad, err)
			}
		}
		wantHeld(t, h, "a")
	}
}

func TestRefusalIsReportedOncePerBurst(t *testing.T) {
	ctx, calls := t.Context(), 0
	var h *client.Holder
	h = must(client.NewHolder(client.HolderConfig{Token: "a", OnUnauthorized: func(ctx context.Context) {
		if calls++; calls < 10 {
			h.Ticket().Refused(ctx) // a login with the wrong password
		}
	}}))
	expect := func(after string, want int, tickets ...client.Ticket) {
		t.Helper()
		for _, ticket := range tickets {
			ticket.Refused(ctx)
		}
		if calls != want {
			t.Fatalf("after %s: %d calls in all, want %d", after, calls, want)
		}
	}
	expect("a burst", 1, h.Ticket(), h.Ticket(), h.Ticket())
	expect("a later request", 2, h.Ticket())
	replaced := h.Ticket()
	_ = h.Set(ctx, "b")
	expect("a refusal of a replaced token", 2, replaced)
	_ = h.Clear(ctx)
	expect("a request with no token", 2, h.Ticket())
}
