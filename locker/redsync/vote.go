package redsync

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	pools "github.com/go-redsync/redsync/v4/redis"
	"github.com/go-redsync/redsync/v4/redis/goredis/v9"
	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/internal/redisconn"
)

// commandTimeout bounds a command that nobody may be waiting for any more.
const commandTimeout = 3 * time.Second

// takeScript is SET NX that answers with the holder. That tells a split vote
// from a lost one, and lets a resent command recognise its own write.
var takeScript = redis.NewScript(`
if not redis.call('SET', KEYS[1], ARGV[1], 'NX', 'PX', ARGV[2]) and redis.call('PTTL', KEYS[1]) == -1 then
	redis.call('PEXPIRE', KEYS[1], ARGV[2])
end
return redis.call('GET', KEYS[1]) or ''
`)

var errSlow = errors.New("no answer in time")

// A vote is one server's part in a ballot. Redsync sees it as that server's pool.
//
// Its commands run to their end even when redsync stops waiting, and the release
// follows the take. So a won lock reaches every server that is up, and a lost one
// is left on none.
type vote struct {
	ballot *ballot
	client redis.UniversalClient

	cast   chan struct{} // closed once holder and err are set
	holder string
	err    error

	released     chan struct{} // closed after the first release
	markReleased sync.Once
}

// These may be called once cast is closed. After an error neither is true.
func (v *vote) granted() bool { return v.err == nil && v.holder == v.ballot.value }
func (v *vote) refused() bool { return v.err == nil && v.holder != v.ballot.value }

func (v *vote) Get(ctx context.Context) (pools.Conn, error) {
	stock, err := goredis.NewPool(v.client).Get(ctx)
	return &conn{Conn: stock, vote: v, ctx: ctx}, err
}

func (v *vote) take(ctx context.Context, name string, ttl time.Duration) {
	ctx, cancel := detach(ctx)
	defer cancel()
	v.holder, v.err = takeScript.Run(ctx, v.client, []string{name}, v.ballot.value, redisconn.Millis(ttl)).Text()
	close(v.cast)
	if v.err == nil {
		v.ballot.countAnswer()
	}
}

// release returns nil if the server no longer has the ballot, or never had it.
func (v *vote) release(ctx context.Context, script *pools.Script, keysAndArgs []any) error {
	defer v.markReleased.Do(func() { close(v.released) })
	if <-v.cast; v.refused() {
		return nil
	}
	ctx, cancel := detach(ctx)
	defer cancel()
	stock, err := goredis.NewPool(v.client).Get(ctx)
	if err == nil {
		_, err = stock.Eval(script, keysAndArgs...)
	}
	return err
}

func detach(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), commandTimeout)
}

// A conn replaces the two calls that locking and unlocking make.
type conn struct {
	pools.Conn
	vote *vote
	ctx  context.Context
}

func (c *conn) SetNX(name, _ string, ttl time.Duration) (bool, error) {
	v := c.vote
	go v.take(c.ctx, name, ttl)
	select {
	case <-v.cast:
	case <-v.ballot.impatient:
	case <-c.ctx.Done():
	}
	if !isClosed(v.cast) { // an answer counts even if the time is up too
		return false, cmp.Or(c.ctx.Err(), errSlow)
	}
	return v.granted(), v.err
}

// Eval runs redsync's release script. It answers 1, for "freed", also where there
// was nothing to free, so that redsync waits for no more than a majority.
func (c *conn) Eval(script *pools.Script, keysAndArgs ...any) (any, error) {
	v := c.vote
	if isClosed(v.cast) && v.refused() {
		return int64(1), nil
	}
	done := make(chan error, 1)
	go func() { done <- v.release(c.ctx, script, keysAndArgs) }()
	if !v.ballot.won.Load() {
		return int64(1), nil // withdraw waits, and only for the servers that granted it
	}
	select {
	case err := <-done:
		return int64(1), err
	case <-c.ctx.Done():
		return nil, c.ctx.Err()
	}
}
