// Package redsync is a Locker on several independent Redis servers, by the
// Redlock algorithm through github.com/go-redsync/redsync. It keeps working, with
// no failover pause, while a minority of them is down. It registers the scheme
// redsync://.
package redsync

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/lockbase"
)

const (
	// A split vote is retried after a random pause, whose least bound doubles
	// from firstPause to longestPause.
	maxBallots   = 12
	firstPause   = 2 * time.Millisecond
	longestPause = 32 * time.Millisecond
)

// Config describes a Locker.
type Config struct {
	// Clients has one client for each server: three or five, since two survive
	// no failure. The servers must not replicate each other. The caller closes
	// the clients.
	Clients []redis.UniversalClient
	// Prefix starts every key. The default is "slideauth:lock:".
	Prefix string
}

// A Locker takes locks on a majority of its servers.
type Locker struct {
	clients []redis.UniversalClient
	prefix  string
}

// New returns a Locker. It does not contact the servers.
func New(cfg Config) (*Locker, error) {
	if len(cfg.Clients) == 0 || slices.Contains(cfg.Clients, nil) {
		return nil, errors.New("a Redis client for each server is required")
	}
	for i, client := range cfg.Clients {
		if slices.ContainsFunc(cfg.Clients[:i], func(other redis.UniversalClient) bool { return sameServer(client, other) }) {
			return nil, fmt.Errorf("client %d is for the same server as an earlier one, which would vote twice", i+1)
		}
	}
	return &Locker{clients: slices.Clone(cfg.Clients), prefix: cmp.Or(cfg.Prefix, backendurl.RedisLockPrefix)}, nil
}

func sameServer(a, b redis.UniversalClient) bool {
	x, xOK := a.(*redis.Client)
	y, yOK := b.(*redis.Client)
	// Every Sentinel client has the same stand-in for an address.
	return xOK && yOK && (x == y || x.Options().Addr == y.Options().Addr && x.Options().Addr != "FailoverClient")
}

func quorum(nodes int) int { return nodes/2 + 1 }

// TryLock implements locker.Locker. It returns locker.ErrHeld only if a majority
// of the servers answered.
//
// Callers who arrive together can each take some servers and none a majority.
// They all let go and try again, so that one of them wins. A vote stays split if
// the holder has lost a server since it won; that is ErrHeld too, after at most
// twelve tries or half the time to the deadline.
func (l *Locker) TryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	if err := lockbase.Check(ctx, key, ttl); err != nil {
		return nil, err
	}
	need, start := quorum(len(l.clients)), time.Now()
	deadline, hasDeadline := ctx.Deadline()
	for round := 0; ; round++ {
		b, began := newBallot(l.clients, l.prefix+key, ttl, round), time.Now()
		if b.hold(ctx) {
			return b, nil
		}
		t := b.withdraw(ctx)
		last := round == maxBallots-1 || hasDeadline && time.Since(start) > time.Until(deadline)
		switch {
		case t.rival >= need:
			// Its owner has won or will try again. No smaller share proves as much:
			// two callers who each gave way to the other's would leave no winner.
			return nil, locker.ErrHeld
		case t.answered < need:
			return nil, fmt.Errorf("redlock: no quorum: %d of %d servers answered: %w",
				t.answered, len(l.clients), cmp.Or(ctx.Err(), t.err, tooSlow(ttl)))
		case last && t.rival > 0:
			return nil, locker.ErrHeld
		case last:
			return nil, fmt.Errorf("redlock: %w", cmp.Or(ctx.Err(), tooSlow(ttl)))
		}
		select {
		case <-time.After(pause(ctx, round, time.Since(began))):
		case <-ctx.Done():
			return nil, fmt.Errorf("redlock: the vote was still split: %w", ctx.Err())
		}
	}
}

// pause is usually longer than the lost ballot took. One that waits for a silent server
// keeps its votes meanwhile, and rivals with shorter pauses would seldom find all the others free.
func pause(ctx context.Context, round int, took time.Duration) time.Duration {
	bound := 4 * took
	if deadline, ok := ctx.Deadline(); ok {
		bound = min(bound, time.Until(deadline)/2)
	}
	return rand.N(max(bound, min(firstPause<<round, longestPause)))
}

func tooSlow(ttl time.Duration) error {
	return fmt.Errorf("the servers answer too slowly for a TTL of %v", ttl)
}
