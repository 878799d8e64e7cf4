package etcdconn

import (
	"context"
	"crypto/tls"
	"net"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/stats"
)

// maxSilence is how long a member may send nothing at all after a request. By
// then its peers have given up on it too: etcd's election timeout is a second.
const maxSilence = 1500 * time.Millisecond

// transportOptions make each connection with the TLS files as they are then and,
// if there are other members to turn to, close it when its member falls silent.
// gRPC leaves a member out until it has answered a new handshake. Its own pings
// would take 13 seconds.
func transportOptions(currentTLS func() *tls.Config, members int) []grpc.DialOption {
	t := transport{insecure.NewCredentials(), currentTLS}
	if currentTLS != nil {
		t.TransportCredentials = credentials.NewTLS(currentTLS())
	}
	opts := []grpc.DialOption{grpc.WithTransportCredentials(t)}
	if members > 1 {
		opts = append(opts, grpc.WithStatsHandler(requestTimer{}))
	}
	return opts
}

type transport struct {
	credentials.TransportCredentials
	currentTLS func() *tls.Config // nil for a plain connection
}

func (t transport) Clone() credentials.TransportCredentials { return t }

func (t transport) ClientHandshake(ctx context.Context, authority string, socket net.Conn) (net.Conn, credentials.AuthInfo, error) {
	creds := t.TransportCredentials
	if t.currentTLS != nil {
		creds = credentials.NewTLS(t.currentTLS())
	}
	conn, info, err := creds.ClientHandshake(ctx, authority, socket)
	if err != nil {
		return nil, nil, err
	}
	return &memberConn{Conn: conn, socket: socket}, info, nil
}

// A memberConn is a connection that closes itself if a request meets silence.
type memberConn struct {
	net.Conn
	socket net.Conn // below TLS, whose Close would write
	// silence runs from the first request that nothing has followed.
	silence atomic.Pointer[time.Timer]
}

func (c *memberConn) expectAnswer() {
	if c.silence.Load() != nil {
		return
	}
	timer := time.AfterFunc(maxSilence, func() { _ = c.socket.Close() })
	if !c.silence.CompareAndSwap(nil, timer) {
		timer.Stop()
	}
}

func (c *memberConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if timer := c.silence.Swap(nil); timer != nil {
		timer.Stop()
	}
	return n, err
}

// LocalAddr carries the connection, since its addresses are all that gRPC tells
// of the one that a request went out on.
func (c *memberConn) LocalAddr() net.Addr { return connAddr{c.Conn.LocalAddr(), c} }

type connAddr struct {
	net.Addr
	conn *memberConn
}

// A requestTimer tells each connection of the requests that are sent on it.
type requestTimer struct{}

func (requestTimer) HandleRPC(_ context.Context, event stats.RPCStats) {
	if sent, ok := event.(*stats.OutHeader); ok {
		if addr, ok := sent.LocalAddr.(connAddr); ok {
			addr.conn.expectAnswer()
		}
	}
}

func (requestTimer) TagRPC(ctx context.Context, _ *stats.RPCTagInfo) context.Context   { return ctx }
func (requestTimer) TagConn(ctx context.Context, _ *stats.ConnTagInfo) context.Context { return ctx }
func (requestTimer) HandleConn(context.Context, stats.ConnStats)                       {}
