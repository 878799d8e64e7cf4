package redsync

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/redisconn"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/locker/internal/lockbase"
)

func init() { locker.Register("redsync", open) }

func open(ctx context.Context, url string) (locker.Handle, error) {
	u, err := backendurl.Parse(url)
	if err != nil {
		return nil, err
	}
	nodes, err := redisconn.Nodes(u)
	if err != nil {
		return nil, err
	}
	cfg := Config{Prefix: u.Query["prefix"]}
	for _, node := range nodes {
		cfg.Clients = append(cfg.Clients, node)
	}
	closeAll := func() (err error) {
		for _, node := range nodes {
			err = errors.Join(err, node.Close())
		}
		return err
	}
	l, err := New(cfg)
	if err == nil {
		err = reach(ctx, nodes, cfg.Prefix)
	}
	if err != nil {
		return nil, errors.Join(err, closeAll())
	}
	return lockbase.Handle(l, closeAll), nil
}

// reach lets a service start while a minority is down, but not with a server
// that refuses its credentials, which no wait will mend.
func reach(ctx context.Context, nodes []*redis.Client, prefix string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan error, len(nodes))
	for _, node := range nodes {
		go func() {
			err := redisconn.Reach(ctx, node, prefix)
			if err != nil {
				err = fmt.Errorf("%s: %w", node.Options().Addr, err)
			}
			results <- err
		}()
	}
	var errs error
	reached := 0
	for range nodes {
		switch err := <-results; {
		case err == nil:
			if reached++; reached == quorum(len(nodes)) {
				defer time.AfterFunc(500*time.Millisecond, cancel).Stop()
			}
		case redis.IsAuthError(err):
			return err
		default:
			errs = errors.Join(errs, err)
		}
	}
	if reached < quorum(len(nodes)) {
		return fmt.Errorf("no quorum: %d of %d servers answered: %w", reached, len(nodes), errs)
	}
	return nil
}
