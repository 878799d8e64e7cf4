package suite

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestDo(t *testing.T) {
	for name, tc := range map[string]struct {
		check func(context.Context) error
		calls int
		seen  string
	}{
		"a pass":    {func(context.Context) error { return nil }, 1, ""},
		"a failure": {func(context.Context) error { return errors.New("two won") }, 1, "two won"},
		"a panic":   {func(context.Context) error { panic("oops") }, 1, "panic: oops"},
		"a hang":    {func(ctx context.Context) error { <-ctx.Done(); return nil }, 1, "the case was still running after 1m30s"},
		"a doubt that lasts": {
			func(context.Context) error { return Doubt("late") }, 5, "late (the last of 5 attempts, none of which passed)",
		},
		"a doubt that lifts": {func(ctx context.Context) error {
			if Attempt(ctx) < 2 {
				return Doubt("late")
			}
			return nil
		}, 3, ""},
		"a failure among doubts": {func(context.Context) error {
			return Together(3, func(i int) error { return []error{Doubt("late"), errors.New("two won"), Doubt("late")}[i] })
		}, 1, "two won"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				calls := make(chan struct{}, 10)
				err := Case{Rule: "One wins.", Why: "It matters.", Check: func(ctx context.Context) error {
					calls <- struct{}{}
					return tc.check(ctx)
				}}.Do(t.Context())
				if len(calls) != tc.calls {
					t.Errorf("the check ran %d times, want %d", len(calls), tc.calls)
				}
				if (err == nil) != (tc.seen == "") {
					t.Fatalf("got %v, want %q", err, tc.seen)
				}
				if err != nil && (!strings.HasPrefix(err.Error(), "\nrule: One wins.\nseen: "+tc.seen) || !strings.HasSuffix(err.Error(), "\nwhy:  It matters.")) {
					t.Errorf("got %q, want the rule, %q and the reason", err, tc.seen)
				}
			})
		})
	}
}

func TestRunKeepsPace(t *testing.T) {
	var mu sync.Mutex
	var order []string
	busyDone := make(chan struct{})
	note := func(name string, pace Pace, before func()) Case {
		return Case{Name: name, Pace: pace, Check: func(context.Context) error {
			before()
			mu.Lock()
			defer mu.Unlock()
			if order = append(order, name); name == "busy" {
				close(busyDone)
			}
			return nil
		}}
	}
	Run(t, []Case{
		note("alone", Alone, func() {}),
		note("waiting", Waiting, func() { Await(busyDone, time.Minute) }),
		note("busy", Busy, func() {}),
	})
	if want := []string{"busy", "waiting", "alone"}; !slices.Equal(order, want) {
		t.Errorf("the cases ended in the order %v, want %v", order, want)
	}
}
