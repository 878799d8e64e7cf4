package redsync

import (
	"context"
	"crypto/rand"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/go-redsync/redsync/v4"
	pools "github.com/go-redsync/redsync/v4/redis"
	"github.com/redis/go-redis/v9"
)

// patience is how long the first ballot waits for the remaining servers once a
// majority has answered and disagrees. Each later ballot waits that much more.
const patience = 10 * time.Millisecond

// A ballot is one attempt to take a key on all the servers, and the lock if it wins.
type ballot struct {
	mutex *redsync.Mutex
	value string
	votes []*vote
	won   atomic.Bool

	answered atomic.Int32
	patience time.Duration
	// impatient is closed when the servers that have not answered count as down.
	impatient chan struct{}
}

func newBallot(clients []redis.UniversalClient, name string, ttl time.Duration, round int) *ballot {
	b := &ballot{value: rand.Text(), patience: time.Duration(round+1) * patience, impatient: make(chan struct{})}
	nodes := make([]pools.Pool, len(clients))
	for i, client := range clients {
		v := &vote{ballot: b, client: client, cast: make(chan struct{}), released: make(chan struct{})}
		b.votes, nodes[i] = append(b.votes, v), v
	}
	b.mutex = redsync.New(nodes...).NewMutex(name,
		redsync.WithExpiry(ttl),
		redsync.WithGenValueFunc(func() (string, error) { return b.value, nil }),
		redsync.WithFailFast(true),     // a frozen minority must not hold up the answer
		redsync.WithTimeoutFactor(0.9), // the caller's context is the real limit
	)
	return b
}

// hold reports whether the ballot won. If not, redsync has begun to release it.
func (b *ballot) hold(ctx context.Context) bool {
	b.won.Store(b.mutex.TryLockContext(ctx) == nil)
	return b.won.Load()
}

func (b *ballot) countAnswer() {
	if int(b.answered.Add(1)) == quorum(len(b.votes)) {
		time.AfterFunc(b.patience, func() { close(b.impatient) })
	}
}

// A tally is what the servers have said of a lost ballot.
type tally struct {
	answered int
	rival    int   // the most votes that any one other ballot has
	err      error // of one server that failed
}

func (b *ballot) tally() tally {
	var t tally
	rivals := map[string]int{}
	for _, v := range b.votes {
		switch {
		case !isClosed(v.cast):
		case v.err != nil:
			t.err = v.err
		case v.holder == b.value:
			t.answered++
		default:
			t.answered++
			rivals[v.holder]++
			t.rival = max(t.rival, rivals[v.holder])
		}
	}
	return t
}

// withdraw counts a lost ballot, and returns once the servers that granted it
// are free for the next.
func (b *ballot) withdraw(ctx context.Context) tally {
	need := quorum(len(b.votes))
	t := b.tally()
	// Redsync stops at a majority of refusals, but only a majority for one rival
	// shows a holder. The other answers may complete one.
	for _, v := range b.votes {
		if t.answered < need || t.rival >= need {
			break
		}
		select {
		case <-v.cast:
		case <-b.impatient:
		case <-ctx.Done():
		}
		t = b.tally()
	}
	b.awaitReleases(ctx)
	return t
}

func (b *ballot) awaitReleases(ctx context.Context) {
	for _, v := range b.votes {
		if isClosed(v.cast) && v.granted() {
			select {
			case <-v.released:
			case <-ctx.Done():
			}
		}
	}
}

// Unlock implements locker.Lock. It succeeds once a majority is rid of the lock.
func (b *ballot) Unlock(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if freed, err := b.mutex.UnlockContext(ctx); !freed {
		return fmt.Errorf("redlock: unlock: no quorum: %w", err)
	}
	// The others get a moment, in case the caller closes the clients next.
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	b.awaitReleases(ctx)
	return nil
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
