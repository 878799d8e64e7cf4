package storecases

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
)

// namesakes are sessions whose names a store might confuse. What is written for
// the nth has the time at(n), which shows whose it is wherever it turns up.
type namesakes []session.State

func newNamesakes(base string) namesakes {
	var names []target
	odd := backend.OddNames(base)
	for _, name := range odd {
		names = append(names, target{name, "a"}, target{base + "-ids", name})
	}
	for _, separator := range []string{"", ":", "/", "|", "\x00"} {
		names = append(names, target{base + "-x" + separator + "y", "z"}, target{base + "-x", "y" + separator + "z"})
	}
	longest := odd[len(odd)-1]
	names = append(names, target{longest, longest})

	// Pairs of neighbours are the ones that could be confused, and one of each is revoked.
	all := make(namesakes, len(names))
	for i, name := range names {
		all[i].Record = newRecord(name.subject, name.id)
		all[i].Record.Start = at(i)
		r := newRevocation(name.subject, name.id)
		if i%8 == 0 && name.id == "a" && name.subject != longest {
			r = newRevocation(name.subject, "")
		} else if i%4 >= 2 || i%2 == 1 && !strings.Contains(name.id, base) {
			continue
		}
		r.Until = at(i)
		all[i].Revocations = append(all[i].Revocations, r)
	}
	return all
}

// collision returns an error if got, the state of the nth, has something of another's.
func (all namesakes) collision(n int, got session.State) error {
	for i, other := range all {
		mixed := got.Record.Start.Equal(at(i))
		for _, r := range got.Revocations {
			mixed = mixed || r.Until.Equal(at(i))
		}
		if mixed && i != n {
			return fmt.Errorf("two names collide:\n%s\n%s", showName(all[n].Record), showName(other.Record))
		}
	}
	return nil
}

func showName(r session.Record) string {
	return fmt.Sprintf("subject %s, id %s", backend.Quote(r.Subject), backend.Quote(r.ID))
}

// raise raises each record, and expects its revocations if they have been made.
func (all namesakes) raise(ctx context.Context, c checks, revoked bool) error {
	return each(all, func(n int, want session.State) error {
		got, err := raise(ctx, c.Handle(n), want.Record, backend.Long)
		if err != nil {
			return fmt.Errorf("for %s, %w", showName(want.Record), err)
		}
		if err := all.collision(n, got); err != nil {
			return err
		}
		if !revoked {
			want.Revocations = nil
		}
		return sameState("Raise", got, want)
	})
}

func (c checks) oddNames(ctx context.Context) error {
	base := backend.Name()
	all := newNamesakes(base)
	var revocations []session.Revocation
	bySubject := map[string][]session.State{}
	for _, s := range all {
		revocations, bySubject[s.Record.Subject] = append(revocations, s.Revocations...), append(bySubject[s.Record.Subject], s)
	}
	if err := all.raise(ctx, c, false); err != nil {
		return err
	}
	// A collision can make Revoke return another's time, and the next step says whose.
	revokeErr := each(revocations, func(i int, r session.Revocation) error { return revokeNew(ctx, c.Handle(i), r) })
	if err := all.raise(ctx, c, true); err != nil || revokeErr != nil {
		return errors.Join(revokeErr, err)
	}
	for subject, states := range bySubject {
		if err := listed(ctx, c.Handle(1), subject, states...); err != nil {
			return err
		}
	}
	return loaded(ctx, c.Handle(2), base, revocations...)
}

// each shares the items among several callers.
func each[T any](items []T, f func(i int, item T) error) error {
	return suite.Together(writers, func(caller int) error {
		for i := caller; i < len(items); i += writers {
			if err := f(i, items[i]); err != nil {
				return err
			}
		}
		return nil
	})
}
