// Package etcdconn makes etcd clients from URLs, gets calls past a member that is
// silent or has lost its leader, and sweeps what elections keep alive, for the
// backends that are built on etcd.
package etcdconn

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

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
	if u.Username != "" {
		go stayLoggedIn(client, prefix)
	}
	return client, prefix, nil
}

func configure(u *backendurl.URL) (clientv3.Config, error) {
	reconnect := backoff.DefaultConfig
	reconnect.BaseDelay, reconnect.MaxDelay = 100*time.Millisecond, time.Second // gRPC's own grows to two minutes
	cfg := clientv3.Config{
		Logger: zap.NewNop(), // the caller reports failures, once
		// Pings find a dead link that carries only a watch. gRPC allows no shorter interval.
		DialKeepAliveTime:    10 * time.Second,
		DialKeepAliveTimeout: 3 * time.Second,
		DialOptions:          []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{Backoff: reconnect, MinConnectTimeout: 5 * time.Second})},
	}
	if err := u.Allow(access.Parameters()...); err != nil {
		return cfg, err
	}
	var addrErr, pathErr error
	cfg.Endpoints, addrErr = u.Addrs("2379")
	password, passwordErr := access.CurrentPassword(u, u.Password, "password_file")
	if passwordErr == nil && (u.Username == "") != (password() == "") {
		passwordErr = errors.New("etcd needs both a user name and a password, or neither")
	}
	if u.Username != "" {
		l := &login{user: u.Username, password: password}
		cfg.DialOptions = append(cfg.DialOptions, grpc.WithChainUnaryInterceptor(l.unary), grpc.WithChainStreamInterceptor(l.stream))
	}
	currentTLS, tlsErr := access.CurrentTLS(u, false)
	if currentTLS != nil {
		cfg.TLS = currentTLS()
	}
	cfg.DialOptions = append(cfg.DialOptions, transportOptions(currentTLS, len(cfg.Endpoints))...)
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
