package redsync

import (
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

func (v *vote) Get(ctx context.Context) (pools.Conn, error) {
	stock, err := goredis.NewPool(v.client).Get(ctx)
	return &conn{Conn: stock, vote: v, ctx: ctx}, err
}

// A conn replaces the two calls that locking and unlocking make.
type conn struct {
	pools.Conn
	*vote
	ctx context.Context
}

func (c *conn) Get(name string) (string, error) { return c.Conn.Get(name) }

func (c *conn) SetNX(name, value string, ttl time.Duration) (bool, error) {
	go func() {
		ctx, cancel := c.detached()
		defer cancel()
		c.holder, c.err = takeScript.Run(ctx, c.client, []string{name}, value, redisconn.Millis(ttl)).Text()
		close(c.cast)
		if c.err == nil {
			c.ballot.countAnswer()
		}
	}()
	select {
	case <-c.cast:
		return c.holder == value, c.err
	case <-c.ballot.impatient:
		return false, errSlow
	case <-c.ctx.Done():
		return false, c.ctx.Err()
	}
}

// Eval runs redsync's release script, which answers 1 if it freed the key.
func (c *conn) Eval(script *pools.Script, keysAndArgs ...any) (any, error) {
	var freed int64
	var err error
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer c.markReleased.Do(func() { close(c.released) })
		if <-c.cast; c.err == nil && c.holder != c.ballot.value {
			return // it was never ours
		}
		ctx, cancel := c.detached()
		defer cancel()
		var stock pools.Conn
		if stock, err = goredis.NewPool(c.client).Get(ctx); err == nil {
			var reply any
			if reply, err = stock.Eval(script, keysAndArgs...); reply == int64(1) {
				freed = 1
			}
		}
	}()

	// A lost ballot does not wait for a server that it has given up on.
	var gaveUp <-chan struct{}
	if c.ballot.mutex.Value() == "" {
		gaveUp = c.ballot.impatient
	}
	select {
	case <-done:
		return freed, err
	case <-gaveUp:
		return nil, errSlow
	case <-c.ctx.Done():
		return nil, c.ctx.Err()
	}
}

func (c *conn) detached() (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(c.ctx), commandTimeout)
}
