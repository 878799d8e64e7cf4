package etcdconn

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

const (
	loginTimeout = 5 * time.Second
	// Logins that no accepted call separates are this far apart, doubling.
	loginPauseMin, loginPauseMax = 100 * time.Millisecond, 2 * time.Second
	// touchInterval is short because the members take turns, and each times the token by itself.
	touchInterval = time.Second
)

// stayLoggedIn reads key now and then, until the client is closed. etcd drops a
// token that is unused for five minutes, and checking a password can take longer
// than a request may wait: a quiet service would miss refresh after refresh.
func stayLoggedIn(client *clientv3.Client, key string) {
	for {
		select {
		case <-time.After(touchInterval):
		case <-client.Ctx().Done():
			return
		}
		ctx, cancel := context.WithTimeout(client.Ctx(), loginTimeout)
		_, _ = client.Get(ctx, key, clientv3.WithSerializable()) // a refusal starts a login, and real calls report failures
		cancel()
	}
}

// A login gives a client's calls their auth token. The client's own login reads
// the password once, and sends the expired token along, which etcd 3.4 refuses:
// it then tries again without a pause, for ever.
type login struct {
	user     string
	password func() string

	mu     sync.Mutex
	latest *attempt
	pause  time.Duration // before the next attempt
	// accepted is when a call last succeeded.
	accepted time.Time
}

// An attempt is one login, which every call that needs it waits for. Its other
// fields are set when done is closed.
type attempt struct {
	done  chan struct{}
	token string // empty if authentication is off
	err   error
	ended time.Time
}

func (a *attempt) failed() bool {
	select {
	case <-a.done:
		return a.err != nil
	default:
		return false
	}
}

func (l *login) unary(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	if method == etcdserverpb.Auth_Authenticate_FullMethodName {
		return invoke(ctx, method, request, reply, conn, opts...)
	}
	for refused := (*attempt)(nil); ; {
		a := l.after(refused, conn)
		authorized, err := a.authorize(ctx)
		if err != nil {
			return err
		}
		err = invoke(authorized, method, request, reply, conn, opts...)
		if l.suspect(err) {
			l.after(a, conn)
		}
		if refused != nil || !needsLogin(err) {
			return err
		}
		refused = a
	}
}

// suspect notes a call's outcome, and reports whether the token may be why calls
// time out. A restored cluster does not refuse a token from its future: it waits.
func (l *login) suspect(err error) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err == nil {
		l.pause, l.accepted = 0, time.Now()
	}
	return status.Code(err) == codes.DeadlineExceeded && time.Since(l.accepted) > maxSilence
}

// stream logs in afresh, because a watch learns of a stale token too late to renew it.
func (l *login) stream(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
	l.mu.Lock()
	present := l.latest
	l.mu.Unlock()
	authorized, err := l.after(present, conn).authorize(ctx)
	if err != nil {
		return nil, err
	}
	return open(authorized, desc, conn, method, opts...)
}

func needsLogin(err error) bool {
	err = rpctypes.Error(err)
	return errors.Is(err, rpctypes.ErrInvalidAuthToken) || errors.Is(err, rpctypes.ErrAuthOldRevision) || errors.Is(err, rpctypes.ErrUserEmpty)
}

// after returns the latest attempt, and first starts a new one if that is the
// refused one, or failed long enough ago.
func (l *login) after(refused *attempt, conn *grpc.ClientConn) *attempt {
	l.mu.Lock()
	defer l.mu.Unlock()
	previous := l.latest
	if previous != refused && (!previous.failed() || time.Since(previous.ended) < l.pause) {
		return previous
	}
	a, pause := &attempt{done: make(chan struct{})}, l.pause
	l.latest, l.pause = a, min(max(2*pause, loginPauseMin), loginPauseMax)
	// It has no caller's deadline: hashing the password can take longer than a call may.
	go func() {
		defer close(a.done)
		if previous != nil {
			<-previous.done
			time.Sleep(pause - time.Since(previous.ended))
		}
		a.token, a.err = l.authenticate(conn)
		a.ended = time.Now()
	}()
	return a
}

func (l *login) authenticate(conn *grpc.ClientConn) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), loginTimeout)
	defer cancel()
	request := &etcdserverpb.AuthenticateRequest{Name: l.user, Password: l.password()}
	response, err := Call(ctx, func(ctx context.Context) (*etcdserverpb.AuthenticateResponse, error) {
		return etcdserverpb.NewAuthClient(conn).Authenticate(ctx, request, grpc.WaitForReady(true))
	})
	if errors.Is(rpctypes.Error(err), rpctypes.ErrAuthNotEnabled) {
		return "", nil
	}
	return response.GetToken(), err
}

// authorize waits for the attempt, and returns ctx with its token.
func (a *attempt) authorize(ctx context.Context) (context.Context, error) {
	select {
	case <-a.done:
	case <-ctx.Done():
		return nil, status.FromContextError(ctx.Err()).Err()
	}
	if a.err != nil || a.token == "" {
		return ctx, a.err
	}
	return metadata.AppendToOutgoingContext(ctx, rpctypes.TokenFieldNameGRPC, a.token), nil
}
