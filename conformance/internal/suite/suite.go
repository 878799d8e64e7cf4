// Package suite runs conformance cases. A case's check returns an error, so the
// cases can themselves be tested against broken implementations.
package suite

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync"
	"testing"
	"time"
)

const (
	// Patience bounds the wait for something that takes milliseconds on an idle
	// machine. Only a broken implementation makes a case wait this long.
	Patience = 15 * time.Second
	// Timeout bounds one attempt at a case.
	Timeout = 90 * time.Second

	attempts = 5
)

// A Pace says which cases may run at the same time.
type Pace int

const (
	// Busy cases use the processor, and run one after another.
	Busy Pace = iota
	// Waiting cases mostly sleep, and run beside each other and the Busy ones.
	Waiting
	// Alone cases disturb the backend, and run last, one at a time.
	Alone
)

// A Case checks one rule.
type Case struct {
	Name string
	// Rule is what the contract demands, and Why is what goes wrong without it.
	Rule, Why string
	Pace      Pace
	// Check returns nil, or an error that says what it saw.
	Check func(ctx context.Context) error
}

// Run runs each case as a subtest of t, and returns when all have ended.
func Run(t *testing.T, cases []Case) {
	t.Helper()
	run := func(c Case) {
		t.Run(c.Name, func(t *testing.T) {
			if err := c.Do(t.Context()); err != nil {
				t.Error(err)
			}
		})
	}
	runAll := func(pace Pace) {
		for _, c := range cases {
			if c.Pace == pace {
				run(c)
			}
		}
	}
	// With t.Parallel, the -parallel flag would queue up cases that only sleep.
	var waiting sync.WaitGroup
	for _, c := range cases {
		if c.Pace == Waiting {
			waiting.Go(func() { run(c) })
		}
	}
	runAll(Busy)
	waiting.Wait()
	runAll(Alone)
}

// Do runs the check, again if it is in Doubt, and returns nil or an error that
// states the rule, what was seen and why it matters.
func (c Case) Do(ctx context.Context) error {
	for n := range attempts {
		err := c.attempt(context.WithValue(ctx, attemptKey{}, n))
		if err == nil {
			return nil
		}
		if _, doubtful := errors.AsType[doubt](err); !doubtful {
			return c.failure(err)
		}
		if n == attempts-1 {
			return c.failure(fmt.Errorf("%w (the last of %d attempts, none of which passed)", err, attempts))
		}
	}
	return nil
}

func (c Case) failure(seen error) error {
	return fmt.Errorf("\nrule: %s\nseen: %w\nwhy:  %s", c.Rule, seen, c.Why)
}

func (c Case) attempt(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	err, returned := Within(Timeout, func() error { return c.Check(ctx) })
	if !returned {
		return fmt.Errorf("the case was still running after %v", Timeout)
	}
	return err
}

type attemptKey struct{}

// Attempt returns how often the running case was in Doubt before. A case uses it
// to widen its time windows.
func Attempt(ctx context.Context) int {
	n, _ := ctx.Value(attemptKey{}).(int)
	return n
}

type doubt struct{ error }

func (d doubt) Unwrap() error { return d.error }

// Doubt returns an error for something that a stalled machine could explain,
// such as a missed time window. The case is run again, and fails if no attempt passes.
func Doubt(format string, args ...any) error { return doubt{fmt.Errorf(format, args...)} }

// Within runs f, and stops waiting for it after limit. A panic becomes an error.
func Within(limit time.Duration, f func() error) (err error, returned bool) { //nolint:revive // the error is f's result
	done := make(chan error, 1)
	go func() { done <- Guard(f) }()
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case err := <-done:
		return err, true
	case <-timer.C:
		return nil, false
	}
}

// Guard runs f, and turns a panic into an error.
func Guard(f func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	return f()
}

// Together calls f(0) to f(n-1) at the same moment. It returns one of their
// errors, and a Doubt only if there is no other kind.
func Together(n int, f func(i int) error) error {
	errs, start := make([]error, n), make(chan struct{})
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() {
			<-start
			errs[i] = Guard(func() error { return f(i) })
		})
	}
	close(start)
	wg.Wait()
	var doubtful error
	for _, err := range errs {
		if _, ok := errors.AsType[doubt](err); ok {
			doubtful = err
		} else if err != nil {
			return err
		}
	}
	return doubtful
}

// Eventually calls f until it returns nil. After Patience it returns f's last error.
func Eventually(ctx context.Context, f func() error) error {
	start := time.Now()
	for pause := time.Millisecond; ; pause = min(2*pause, max(50*time.Millisecond, time.Since(start)/4)) {
		late := time.Since(start) > Patience
		err := f()
		if err == nil {
			return nil
		}
		if late || ctx.Err() != nil {
			return fmt.Errorf("after %v: %w", Since(start), err)
		}
		Sleep(ctx, pause)
	}
}

// Sleep waits for d, or until ctx ends.
func Sleep(ctx context.Context, d time.Duration) { Await(ctx.Done(), d) }

// Await waits until done is closed, or for limit at most.
func Await(done <-chan struct{}, limit time.Duration) {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-done:
	}
}

// Since is time.Since, rounded for a message.
func Since(t time.Time) time.Duration { return time.Since(t).Round(time.Millisecond) }
