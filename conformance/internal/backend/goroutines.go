package backend

import (
	"context"
	"fmt"
	"runtime/pprof"
	"strings"

	"github.com/slideauth/slideauth/conformance/internal/suite"
)

// Goroutines returns the case that opens a handle, uses it, closes it and looks
// for what it left running.
func (b *Backend[H]) Goroutines(use func(context.Context, H) error) suite.Case {
	cycle := func(ctx context.Context) error {
		h, err := b.Another(ctx)
		if err != nil {
			return err
		}
		err = use(ctx, h)
		if closeErr := h.Close(); err == nil && closeErr != nil {
			return fmt.Errorf("closing the handle: %w", closeErr)
		}
		return err
	}
	return suite.Case{
		Name: "NoGoroutinesAfterClose", Pace: suite.Alone,
		Rule: "Close ends every goroutine that the handle started.",
		Why:  "A service that reopens its backend would leak goroutines and connections.",
		Check: func(ctx context.Context) error {
			// What a library starts once for the whole process is no leak.
			err := cycle(ctx)
			if err != nil {
				return err
			}
			// A goroutine inherits its creator's profiler labels, which tells the
			// handle's own from those of test servers and of other tests.
			mark := Name()
			pprof.Do(ctx, pprof.Labels("conformance", mark), func(ctx context.Context) { err = cycle(ctx) })
			if err != nil {
				return err
			}
			return suite.Eventually(ctx, func() error { return noGoroutineMarked(mark) })
		},
	}
}

func noGoroutineMarked(mark string) error {
	var profile strings.Builder
	if err := pprof.Lookup("goroutine").WriteTo(&profile, 1); err != nil {
		return err
	}
	for stack := range strings.SplitSeq(profile.String(), "\n\n") {
		if strings.Contains(stack, mark) {
			return fmt.Errorf("still running:\n%s", stack)
		}
	}
	return nil
}
