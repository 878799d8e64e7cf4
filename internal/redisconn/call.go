package redisconn

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"
)

// Call runs commands on client, and returns as soon as ctx ends. go-redis does
// not: it ignores a deadline unless told otherwise, and a cancellation always.
func Call[T any](ctx context.Context, client redis.UniversalClient, commands func() (T, error)) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	done := make(chan outcome, 1)
	go func() {
		value, err := commands()
		done <- outcome{value, err}
	}()
	var o outcome
	select {
	case o = <-done:
	case <-ctx.Done():
		o.err = ctx.Err()
	}
	// A timeout does not make go-redis look for a new master.
	if cluster, ok := client.(*redis.ClusterClient); ok && unanswered(o.err) {
		cluster.ReloadState(ctx)
	}
	return o.value, o.err
}

// unanswered reports whether err is a failure that no reply of the server's explains.
func unanswered(err error) bool {
	_, replied := errors.AsType[redis.Error](err)
	return err != nil && !replied && !errors.Is(err, context.Canceled)
}

// Millis rounds a TTL up to what Redis takes.
func Millis(ttl time.Duration) int64 {
	ms := ttl.Milliseconds()
	if ttl%time.Millisecond > 0 {
		ms++
	}
	return ms
}
