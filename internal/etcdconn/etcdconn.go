// Package etcdconn makes etcd clients from URLs, and gets calls past a member
// that has lost its leader, for the backends that are built on etcd.
package etcdconn

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/backendurl/access"
)

// Open returns a client that has read from the cluster at raw, and the URL's
// prefix or else defaultPrefix. The context must have a deadline.
func Open(ctx context.Context, raw, defaultPrefix string) (*clientv3.Client, string, error) {
	u, err := backendurl.Parse(raw)
	if err != nil {
		return nil, "", err
	}
	cfg, err := configure(u)
	if err != nil {
		return nil, "", err
	}
	if err := dialAny(ctx, cfg.Endpoints, cfg.TLS); err != nil {
		return nil, "", err
	}
	if deadline, ok := ctx.Deadline(); ok {
		cfg.DialTimeout = max(time.Until(deadline), time.Millisecond) // it bounds logging in
	}
	prefix := u.Query["prefix"]
	if prefix == "" {
		prefix = defaultPrefix
	}
	client, err := clientv3.New(cfg)
	if err == nil {
		_, err = Get(ctx, client, prefix)
		if err != nil {
			_ = client.Close()
		}
	}
	if errors.Is(err, context.DeadlineExceeded) {
		err = fmt.Errorf("connected, but etcd did not answer; check the tls parameters, and that it has a leader: %w", err)
	}
	if err != nil {
		return nil, "", err
	}
	return client, prefix, nil
}

func configure(u *backendurl.URL) (clientv3.Config, error) {
	reconnect := backoff.DefaultConfig
	reconnect.BaseDelay, reconnect.MaxDelay = 100*time.Millisecond, time.Second // gRPC's own grows to two minutes
	cfg := clientv3.Config{
		Username: u.Username,
		Logger:   zap.NewNop(), // the caller reports failures, once
		// Pings are how a frozen member leaves the rotation. gRPC allows no shorter interval.
		DialKeepAliveTime:    10 * time.Second,
		DialKeepAliveTimeout: 3 * time.Second,
		DialOptions:          []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: 5 * time.Second})},
	}
	if err := u.Allow(access.Parameters()...); err != nil {
		return cfg, err
	}
	var addrErr, passwordErr, tlsErr, pathErr error
	cfg.Endpoints, addrErr = u.Addrs("2379")
	cfg.Password, passwordErr = access.Password(u, u.Password, "password_file")
	cfg.TLS, tlsErr = access.TLS(u, false)
	if passwordErr == nil && (cfg.Username == "") != (cfg.Password == "") {
		passwordErr = errors.New("etcd needs both a user name and a password, or neither")
	}
	if u.Path != "" {
		pathErr = errors.New("etcd:// takes no path; set ?prefix= to place the keys")
	}
	return cfg, errors.Join(addrErr, passwordErr, tlsErr, pathErr)
}

// dialAny says why no member can be reached. The client would only time out.
func dialAny(ctx context.Context, addrs []string, tlsConfig *tls.Config) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	dial := new(net.Dialer).DialContext
	if tlsConfig != nil {
		dial = (&tls.Dialer{Config: tlsConfig}).DialContext
	}
	results := make(chan error, len(addrs))
	for _, addr := range addrs {
		go func() {
			conn, err := dial(ctx, "tcp", addr)
			if err == nil {
				_ = conn.Close()
			}
			results <- err
		}()
	}
	var errs error
	for range addrs {
		err := <-results
		if err == nil {
			return nil
		}
		errs = errors.Join(errs, err)
	}
	return errs
}

// Call makes a request that is safe to repeat. A member without a leader
// refuses it at once, and the next try goes to another member; the client
// would do that for reads only.
func Call[T any](ctx context.Context, request func(context.Context) (T, error)) (T, error) {
	ctx = clientv3.WithRequireLeader(ctx)
	for try := 1; ; try++ {
		response, err := request(ctx)
		if err == nil || try == 8 || !unavailable(err) {
			return response, err
		}
		select {
		case <-time.After(time.Duration(try) * time.Millisecond):
		case <-ctx.Done():
			return response, err
		}
	}
}

func unavailable(err error) bool {
	if etcdErr, ok := errors.AsType[rpctypes.EtcdError](err); ok {
		return etcdErr.Code() == codes.Unavailable
	}
	return status.Code(err) == codes.Unavailable
}

// Grant makes a lease of at least ttl: etcd counts in whole seconds.
func Grant(ctx context.Context, client *clientv3.Client, ttl time.Duration) (clientv3.LeaseID, error) {
	seconds := int64(ttl / time.Second)
	if ttl%time.Second > 0 {
		seconds++
	}
	lease, err := Call(ctx, func(ctx context.Context) (*clientv3.LeaseGrantResponse, error) { return client.Grant(ctx, seconds) })
	if err != nil {
		return clientv3.NoLease, err
	}
	return lease.ID, nil
}

// Txn runs a transaction that is safe to repeat.
func Txn(ctx context.Context, client *clientv3.Client, when []clientv3.Cmp, then, otherwise []clientv3.Op) (*clientv3.TxnResponse, error) {
	return Call(ctx, func(ctx context.Context) (*clientv3.TxnResponse, error) {
		return client.Txn(ctx).If(when...).Then(then...).Else(otherwise...).Commit()
	})
}

// Get reads a key or a range.
func Get(ctx context.Context, client *clientv3.Client, key string, opts ...clientv3.OpOption) (*clientv3.GetResponse, error) {
	return Call(ctx, func(ctx context.Context) (*clientv3.GetResponse, error) { return client.Get(ctx, key, opts...) })
}
