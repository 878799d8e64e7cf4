package redisconn

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"syscall"
)

type dialFunc = func(ctx context.Context, network, addr string) (net.Conn, error)

// A masterLink makes connections to the master, and ends them when it moves.
type masterLink struct {
	mu   sync.Mutex
	addr string
	// reign ends when addr changes.
	reign  context.Context //nolint:containedctx // a signal, and no call's context
	depose context.CancelFunc
}

func (l *masterLink) address() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.addr
}

func (l *masterLink) moveTo(addr string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if addr == l.addr {
		return
	}
	if l.depose != nil {
		l.depose()
	}
	l.addr = addr
	l.reign, l.depose = context.WithCancel(context.Background())
}

// dial needs a master to have been named.
func (l *masterLink) dial(ctx context.Context, dial dialFunc) (net.Conn, error) {
	l.mu.Lock()
	addr, reign := l.addr, l.reign
	l.mu.Unlock()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(reign, cancel)()
	conn, err := dial(ctx, "tcp", addr)
	if err != nil {
		return nil, err
	}
	c := &masterConn{Conn: conn, socket: conn, reign: reign}
	if secure, ok := conn.(*tls.Conn); ok {
		c.socket = secure.NetConn()
	}
	c.release = context.AfterFunc(reign, func() { _ = c.socket.Close() })
	return c, nil
}

// A masterConn fails with io.EOF once its server is no longer the master, since
// that is an error on which go-redis sends a command again.
type masterConn struct {
	net.Conn
	socket  net.Conn        // below TLS
	reign   context.Context //nolint:containedctx // see masterLink
	release func() bool
}

func (c *masterConn) Read(p []byte) (int, error)  { return c.outcome(c.Conn.Read(p)) }
func (c *masterConn) Write(p []byte) (int, error) { return c.outcome(c.Conn.Write(p)) }

func (c *masterConn) outcome(n int, err error) (int, error) {
	if err != nil && c.reign.Err() != nil {
		err = io.EOF
	}
	return n, err
}

func (c *masterConn) Close() error {
	if !c.release() {
		return nil // it is closed already
	}
	return c.Conn.Close()
}

// SyscallConn lets the pool see that an idle connection has ended.
func (c *masterConn) SyscallConn() (syscall.RawConn, error) {
	if socket, ok := c.socket.(syscall.Conn); ok {
		return socket.SyscallConn()
	}
	return nil, errors.ErrUnsupported
}
