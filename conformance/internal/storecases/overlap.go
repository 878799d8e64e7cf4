package storecases

import (
	"context"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/suite"
)

// watchOverlap has watchers read while writes overlap. A feed that trusts the order
// of sequence numbers loses a write only when a read falls between a later number's
// commit and its own, so this takes many reads as well as many writes.
func (c checks) watchOverlap(ctx context.Context) error {
	const (
		watchers, callers, leastEach = 4, 16, 70
		// pace bounds what a fast backend is left holding.
		duration, pace = time.Second, 4 * time.Millisecond
	)
	l := newLedger()
	followers := make([]*follower, watchers)
	for i := range followers {
		followers[i] = l.follower(c.Handle(i))
		defer followers[i].start(ctx)()
	}
	if err := suite.Together(watchers, func(i int) error { return followers[i].ready(ctx) }); err != nil {
		return err
	}
	start := time.Now()
	if err := suite.Together(callers, func(i int) error {
		for n := 0; n < leastEach || time.Since(start) < duration; n++ {
			suite.Sleep(ctx, time.Duration(n)*pace-time.Since(start))
			if err := l.revokeOne(ctx, c.Handle(i)); err != nil {
				return err
			}
		}
		return nil
	}); err != nil {
		return err
	}
	return suite.Together(watchers, func(i int) error { return followers[i].receives(ctx, l.all()...) })
}
