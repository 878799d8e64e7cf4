package redisconn

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

// slotPatience bounds the wait for a moving slot, if the caller sets no deadline.
const slotPatience = 10 * time.Second

// Call runs commands, which must be safe to repeat, on client. It returns as soon
// as ctx ends. go-redis does not: it ignores a deadline unless told otherwise, and
// a cancellation always.
//
// While a Cluster slot moves, a script waits for that to end unless all of its
// keys exist on one side. go-redis gives up within milliseconds.
func Call[T any](ctx context.Context, client redis.UniversalClient, commands func() (T, error)) (T, error) {
	value, err := once(ctx, client, commands)
	if _, cluster := client.(*redis.ClusterClient); !cluster || !slotMoving(err) {
		return value, err
	}
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, slotPatience)
		defer cancel()
	}
	cause := err
	for pause := 5 * time.Millisecond; slotMoving(err); pause = min(2*pause, 50*time.Millisecond) {
		select {
		case <-time.After(pause):
			value, err = once(ctx, client, commands)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("the key's Cluster slot is moving (%s): %w", cause.Error(), err)
	}
	return value, err
}

// slotMoving counts redirections too, since one can be the last that go-redis follows.
func slotMoving(err error) bool {
	return redis.HasErrorPrefix(err, "TRYAGAIN") || redis.HasErrorPrefix(err, "ASK ") || redis.HasErrorPrefix(err, "MOVED ")
}

func once[T any](ctx context.Context, client redis.UniversalClient, commands func() (T, error)) (T, error) {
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
