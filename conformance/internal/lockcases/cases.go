// Package lockcases holds the cases of conformance.Locker.
package lockcases

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/locker"
)

type checks struct {
	*backend.Backend[locker.Handle]
}

// Cases returns the cases for a backend that has been started.
func Cases(b *backend.Backend[locker.Handle]) []suite.Case {
	c := checks{b}
	cases := []suite.Case{{
		Name: "HeldForEveryHandle", Check: c.heldForEveryHandle,
		Rule: "A taken key is ErrHeld for every handle, the holder's included.",
		Why:  "Each instance, or each request of one instance, would sign its own token.",
	}, {
		Name: "NoWaiting", Check: c.noWaiting,
		Rule: "TryLock never waits for a holder, so losing takes about as long as winning.",
		Why:  "Each loser's request would run into the backend timeout, and the lock would count as down.",
	}, {
		Name: "OneWinner", Check: c.oneWinner,
		Rule: "Of the callers who ask for a free key at once, exactly one wins and the others get ErrHeld.",
		Why:  "With two winners a token gets two successors, and with none it gets no successor.",
	}, {
		Name: "AtomicTake", Check: c.atomicTake,
		Rule: "Finding a key free and taking it are one atomic step.",
		Why:  "Two requests that arrive together would both sign a token.",
	}, {
		Name: "SeparateKeys", Check: c.separateKeys,
		Rule: "Taking or unlocking one key does nothing to another.",
		Why:  "One session's refresh would block another's.",
	}, {
		Name: "OddKeys", Check: c.oddKeys,
		Rule: "A key is any non-empty string of up to 9 KiB, and keys that differ in any byte are separate.",
		Why:  "A key can be a user's name, so users could block each other or never refresh.",
	}, {
		Name: "UnlockFrees", Check: c.unlockFrees,
		Rule: "Once Unlock returns, the key is free.",
		Why:  "After a failed refresh no other instance could try until the cool-down ends.",
	}, {
		Name: "SecondUnlock", Check: c.secondUnlock,
		Rule: "A second Unlock changes nothing and returns nil.",
		Why:  "It would free the next owner's lock, and a third caller would win.",
	}, {
		Name: "LosersDoNotFree", Check: c.losersDoNotFree,
		Rule: "A caller who loses changes nothing: it neither frees the lock nor shortens it.",
		Why:  "The request after the loser would sign a second token.",
		Pace: suite.Waiting,
	}, {
		Name: "LosersDoNotExtend", Check: c.losersDoNotExtend,
		Rule: "A caller who loses changes nothing: the lock expires on time under steady traffic.",
		Why:  "A busy session would never refresh again, and its user would be logged out.",
		Pace: suite.Waiting,
	}, {
		Name: "HeldUntilTTL", Check: c.heldUntilTTL,
		Rule: "A lock lasts at least its TTL; round up, never down.",
		Why:  "The TTL is the cool-down, which keeps late requests from signing another token.",
		Pace: suite.Waiting,
	}, {
		Name: "FreeAfterTTL", Check: c.freeAfterTTL,
		Rule: "A lock is free once its TTL and the declared Slack have passed.",
		Why:  "Winners do not unlock, so a client that lost its new token would never get another.",
		Pace: suite.Waiting,
	}, {
		Name: "NoRenewal", Check: c.noRenewal,
		Rule: "A lock is never renewed, even while its context and its handle live.",
		Why:  "Winners do not unlock, so a renewed lock is held for ever.",
		Pace: suite.Waiting,
	}, {
		Name: "LateUnlock", Check: c.lateUnlock,
		Rule: "Unlocking an expired lock changes nothing and returns nil.",
		Why:  "A slow request would free the next owner's lock, and a third caller would win.",
		Pace: suite.Waiting,
	}, {
		Name: "OutlivesCaller", Check: c.outlivesCaller,
		Rule: "A lock stays held after its context ends and its handle is closed.",
		Why:  "The cool-down would end with the request that started it.",
		Pace: suite.Waiting,
	}, {
		Name: "EndedContext", Check: c.endedContext,
		Rule: "A context that has ended is an error, not ErrHeld, and takes nothing.",
		Why:  "A request that has gone would use up the refresh.",
	}, {
		Name: "InterruptedTake", Check: c.interruptedTake,
		Rule: "A take that its context interrupts leaves the key free, or taken until the TTL at most.",
		Why:  "A key that is left with no TTL blocks its session's refresh for ever.",
		Pace: suite.Waiting,
	}, {
		Name: "BadArguments", Check: c.badArguments,
		Rule: "An empty key and a TTL of zero or less are errors, not ErrHeld, and take nothing.",
		Why:  "Many servers take such a TTL to mean that the key never expires.",
	}, {
		Name: "History", Check: c.history,
		Rule: "Whatever the order of takes, unlocks and expiries, a key never has two holders.",
		Why:  "Both holders would sign a token.",
		Pace: suite.Waiting,
	}, {
		Name: "RefreshBurst", Check: c.refreshBurst,
		Rule: "100 requests with one due token, on three instances, all pass and get one new token.",
		Why:  "This is what the lock is for.",
	}, {
		Name: "RefreshTwoDevices", Check: c.refreshTwoDevices,
		Rule: "Two sessions of one user each get a new token within one cool-down.",
		Why:  "One device would starve the other.",
	}, {
		Name: "RefreshAfterLostResponse", Check: c.refreshAfterLostResponse,
		Rule: "A token whose successor was lost gets another after the cool-down, and none before.",
		Why:  "A phone that missed one response would be logged out.",
		Pace: suite.Waiting,
	}, b.Goroutines(useHandle)}
	for _, o := range b.Outages {
		cases = append(cases, suite.Case{
			Name: "Outage/" + o.Name, Pace: suite.Alone,
			Rule:  "In an outage a call fails by its deadline, never with ErrHeld or a win. Afterwards the handle works again.",
			Why:   "ErrHeld hides the outage, a win lets every instance sign, and a late return stalls requests.",
			Check: func(ctx context.Context) error { return c.outage(ctx, o) },
		})
	}
	return cases
}

// try returns the lock, or nil if the key is held.
func try(ctx context.Context, l locker.Locker, key string, ttl time.Duration) (locker.Lock, error) {
	ctx, cancel := context.WithTimeout(ctx, suite.Patience)
	defer cancel()
	lock, err := l.TryLock(ctx, key, ttl)
	switch {
	case err == nil && lock == nil:
		return nil, errors.New("TryLock returned neither a lock nor an error")
	case err == nil:
		return lock, nil
	case errors.Is(err, locker.ErrHeld):
		return nil, nil
	case ttl < backend.Long:
		// A quorum lock fails if the take itself uses up the TTL.
		return nil, suite.Doubt("TryLock(%s, %v) failed: %w", backend.Quote(key), ttl, err)
	}
	return nil, fmt.Errorf("TryLock(%s, %v) failed: %w", backend.Quote(key), ttl, err)
}

// win takes a key that must be free. The message calls it what.
func win(ctx context.Context, l locker.Locker, key string, ttl time.Duration, what string) (locker.Lock, error) {
	lock, err := try(ctx, l, key, ttl)
	if err == nil && lock == nil {
		return nil, fmt.Errorf("ErrHeld for %s", what)
	}
	return lock, err
}

// winNew takes a key that was never used.
func winNew(ctx context.Context, l locker.Locker, ttl time.Duration) (string, locker.Lock, error) {
	key := backend.Name()
	lock, err := win(ctx, l, key, ttl, "a key that was never taken")
	return key, lock, err
}

// lose asks for a key that must be held. The message calls it what.
func lose(ctx context.Context, l locker.Locker, key, what string) error {
	lock, err := try(ctx, l, key, backend.Long)
	if lock != nil {
		return fmt.Errorf("a caller won %s", what)
	}
	return err
}

func unlock(ctx context.Context, lock locker.Lock) error {
	ctx, cancel := context.WithTimeout(ctx, suite.Patience)
	defer cancel()
	if err := lock.Unlock(ctx); err != nil {
		return fmt.Errorf("unlocking failed: %w", err)
	}
	return nil
}
