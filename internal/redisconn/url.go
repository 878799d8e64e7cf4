// Package redisconn makes go-redis clients from URLs, and makes any go-redis
// client keep to a context, for the backends that are built on Redis.
package redisconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/backendurl/access"
)

const dialTimeout = 3 * time.Second

// Schemes are the URL schemes that Open reads.
func Schemes() []string { return []string{"redis", "rediss", "redis+sentinel", "redis+cluster"} }

// Open returns a client that has reached the deployment at raw, and the URL's prefix.
func Open(ctx context.Context, raw string) (client redis.UniversalClient, prefix string, err error) {
	u, err := backendurl.Parse(raw)
	if err != nil {
		return nil, "", err
	}
	if client, err = newClient(u); err != nil {
		return nil, "", err
	}
	prefix = u.Query["prefix"]
	if err := Reach(ctx, client, prefix); err != nil {
		_ = client.Close()
		return nil, "", err
	}
	return client, prefix, nil
}

func newClient(u *backendurl.URL) (redis.UniversalClient, error) {
	switch u.Scheme {
	case "redis+sentinel":
		return newSentinelClient(u)
	case "redis+cluster":
		opts, err := options(u, "6379", u.Path)
		if err != nil {
			return nil, err
		}
		if opts.DB != 0 {
			return nil, errors.New("a Redis Cluster has only database 0")
		}
		cluster := opts.Cluster()
		cluster.MaxRetries = -1               // the redirect loop retries already
		cluster.DisableRoutingPolicies = true // every command has a key
		return redis.NewClusterClient(cluster), nil
	}
	opts, err := options(u, "6379", u.Path)
	if err != nil {
		return nil, err
	}
	if len(opts.Addrs) > 1 {
		return nil, fmt.Errorf("%s:// takes one host; for several use redis+sentinel://, redis+cluster:// or, for a lock, redsync://", u.Scheme)
	}
	return redis.NewClient(opts.Simple()), nil
}

func newSentinelClient(u *backendurl.URL) (redis.UniversalClient, error) {
	master, db, _ := strings.Cut(u.Path, "/")
	if master == "" {
		return nil, errors.New("the URL names no master, as in redis+sentinel://h1:26379,h2:26379/mymaster")
	}
	opts, err := options(u, "26379", db, "sentinel_username", "sentinel_password", "sentinel_password_file")
	if err != nil {
		return nil, err
	}
	user := u.Query["sentinel_username"]
	password, err := access.CurrentPassword(u, u.Query["sentinel_password"], "sentinel_password_file")
	if err != nil {
		return nil, err
	}
	if user != "" && password() == "" {
		return nil, errors.New("sentinel_username needs sentinel_password or sentinel_password_file")
	}
	sentinel := opts.Simple()
	sentinel.DB, sentinel.CredentialsProvider = 0, func() (string, string) { return user, password() }
	return followMaster(master, opts.Addrs, opts.Simple(), sentinel), nil
}

// Nodes returns a client for each host of a URL that lists independent servers.
// They have not connected yet.
func Nodes(u *backendurl.URL) ([]*redis.Client, error) {
	opts, err := options(u, "6379", u.Path)
	if err != nil {
		return nil, err
	}
	var clients []*redis.Client
	for _, addr := range opts.Addrs {
		node := opts.Simple()
		node.Addr, node.MaxRetries = addr, 1 // for when every idle connection has been dropped at once
		node.MaintNotificationsConfig = noMaintenance()
		clients = append(clients, redis.NewClient(node))
	}
	return clients, nil
}

func options(u *backendurl.URL, defaultPort, db string, parameters ...string) (*redis.UniversalOptions, error) {
	// go-redis's own limits suit a caller that can wait for seconds.
	opts := &redis.UniversalOptions{
		ContextTimeoutEnabled:    true,
		DialTimeout:              dialTimeout,
		DialerRetries:            1,
		ReadTimeout:              3 * time.Second,
		MaxRetries:               2,
		MinRetryBackoff:          2 * time.Millisecond,
		MaxRetryBackoff:          20 * time.Millisecond,
		DisableIdentity:          true,
		MaintNotificationsConfig: noMaintenance(),
	}
	if err := u.Allow(append(access.Parameters(), parameters...)...); err != nil {
		return nil, err
	}
	var addrErr, dbErr error
	opts.Addrs, addrErr = u.Addrs(defaultPort)
	password, passwordErr := access.CurrentPassword(u, u.Password, "password_file")
	if passwordErr == nil && u.Username != "" && password() == "" {
		passwordErr = errors.New("the URL has a user name and no password; a password alone is written :password@host")
	}
	opts.CredentialsProvider = func() (string, string) { return u.Username, password() }
	currentTLS, tlsErr := access.CurrentTLS(u, u.Scheme == "rediss")
	if currentTLS != nil {
		opts.Dialer = func(ctx context.Context, network, addr string) (net.Conn, error) {
			return redis.NewDialer(&redis.Options{DialTimeout: dialTimeout, TLSConfig: currentTLS()})(ctx, network, addr)
		}
	}
	if db != "" {
		if opts.DB, dbErr = strconv.Atoi(db); dbErr != nil || opts.DB < 0 {
			dbErr = errors.New("the path must be a database number, as in /0")
		}
	}
	return opts, errors.Join(addrErr, passwordErr, tlsErr, dbErr, CheckPrefix(u.Query["prefix"]))
}

// noMaintenance spares a handshake command and a blocking DNS lookup.
func noMaintenance() *maintnotifications.Config {
	return &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
}

// Reach proves that the client can use keys under prefix, and catches a Cluster
// node that was given as a single server.
func Reach(ctx context.Context, client redis.UniversalClient, prefix string) error {
	prefix = cmp.Or(prefix, backendurl.RedisLockPrefix) // which the documented ACLs of lock and store both allow
	_, err := Call(ctx, client, func() (struct{}, error) {
		if cluster, ok := client.(*redis.ClusterClient); ok {
			// This loads the slot map from any one node, so a lost shard stops no start.
			return struct{}{}, cluster.ForEachMaster(ctx, func(context.Context, *redis.Client) error { return nil })
		}
		for _, slotApart := range []string{"{a}", "{b}", "{c}"} {
			switch err := client.Exists(ctx, prefix+slotApart).Err(); {
			case redis.HasErrorPrefix(err, "MOVED"):
				return struct{}{}, errors.New("the server is a Redis Cluster node: use redis+cluster://")
			case redis.HasErrorPrefix(err, "unknown command 'exists'"):
				return struct{}{}, errors.New("the server holds no keys; if it is a sentinel, use redis+sentinel://")
			case err != nil && !redis.HasErrorPrefix(err, "NOPERM"): // an ACL may allow no EXISTS, or fewer keys
				return struct{}{}, err
			}
		}
		return struct{}{}, nil
	})
	return err
}
