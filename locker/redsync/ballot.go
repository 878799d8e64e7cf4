package redsync

import (
	"context"
	"crypto/rand"
	"errors"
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

func (b *ballot) countAnswer() {
	if int(b.answered.Add(1)) == quorum(len(b.votes)) {
		time.AfterFunc(b.patience, func() { close(b.impatient) })
	}
}

// A tally is what the servers had said when a ballot was lost.
type tally struct {
	answered   int
	mine       int
	rival      string // the other value with the most votes
	rivalVotes int
	err        error // of one server that failed
}

// withdraw counts a lost ballot. Redsync has begun to release it; withdraw waits
// for the servers that granted it, so that they are free for the next.
func (b *ballot) withdraw(ctx context.Context) tally {
	var t tally
	rivals := map[string]int{}
	for _, v := range b.votes {
		if !isClosed(v.cast) {
			continue
		}
		if v.err != nil {
			t.err = v.err
			continue
		}
		t.answered++
		if v.holder != b.value {
			if rivals[v.holder]++; rivals[v.holder] > t.rivalVotes {
				t.rival, t.rivalVotes = v.holder, rivals[v.holder]
			}
			continue
		}
		t.mine++
		select {
		case <-v.released:
		case <-ctx.Done():
		}
	}
	return t
}

// Unlock implements locker.Lock.
func (b *ballot) Unlock(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	freed, err := b.mutex.UnlockContext(ctx)
	if freed || failures(err) <= len(b.votes)-quorum(len(b.votes)) {
		return nil // a majority no longer has it, whether or not this call saw to that
	}
	return fmt.Errorf("redlock: unlock: no quorum: %w", err)
}

// failures counts the servers in one of redsync's joined errors that did not answer.
func failures(err error) int {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		n := 0
		for _, part := range joined.Unwrap() {
			n += failures(part)
		}
		return n
	}
	if _, ok := errors.AsType[*redsync.RedisError](err); ok {
		return 1
	}
	return 0
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
