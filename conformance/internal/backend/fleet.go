package backend

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/token"
)

// UntilDue is long enough for a Fleet's token to be due, and not to expire.
const UntilDue = 3 * time.Hour

// A Fleet is the instances of one service. They share a key, and a clock that a
// case can move forward.
type Fleet struct {
	Instances []*auth.Authenticator

	configure func(i int, cfg *auth.Config)
	signer    token.TokenSigner
	ahead     atomic.Int64
	trouble   atomic.Pointer[error]
}

// WithFleet runs check on three instances, which configure gives their backends.
func WithFleet(ctx context.Context, configure func(i int, cfg *auth.Config), check func(*Fleet) error) error {
	signer, err := token.NewHMAC([]byte(rand.Text() + rand.Text()))
	if err != nil {
		return err
	}
	f := &Fleet{configure: configure, signer: signer}
	defer func() {
		for _, a := range f.Instances {
			_ = a.Close() // it never fails
		}
	}()
	for range 3 {
		if err := f.Grow(ctx); err != nil {
			return err
		}
	}
	err = check(f)
	// An authenticator hides a backend's failure from the request.
	if trouble := f.trouble.Load(); err != nil && trouble != nil {
		return suite.Doubt("%w, after this failure: %w", err, *trouble)
	}
	return err
}

// Grow starts another instance.
func (f *Fleet) Grow(ctx context.Context) error {
	cfg := auth.Config{
		Signer:         f.signer,
		Cooldown:       Long,
		HookTimeout:    suite.Patience,
		BackendTimeout: suite.Patience,
		Logger:         slog.New(slog.DiscardHandler),
		Now:            func() time.Time { return time.Now().Add(time.Duration(f.ahead.Load())) },
		OnEvent: func(_ context.Context, e auth.Event) {
			if e.Err != nil && e.Kind != auth.EventRefused {
				f.trouble.Store(&e.Err)
			}
		},
	}
	f.configure(len(f.Instances), &cfg)
	ctx, cancel := context.WithTimeout(ctx, suite.Patience)
	defer cancel()
	a, err := auth.New(ctx, cfg)
	// A start gives up after five silent seconds, whatever its timeouts, and a busy
	// machine can be that slow. The cases on Watch judge the feed.
	for again := 2; again > 0 && errors.Is(err, auth.ErrUnavailable) && ctx.Err() == nil; again-- {
		a, err = auth.New(ctx, cfg)
	}
	if err != nil {
		return fmt.Errorf("start an authenticator: %w", err)
	}
	f.Instances = append(f.Instances, a)
	return nil
}

// Advance moves the instances' clock, and not the backend's.
func (f *Fleet) Advance(d time.Duration) { f.ahead.Add(int64(d)) }

// Login starts n sessions of a subject, on one instance after another.
func (f *Fleet) Login(ctx context.Context, subject string, n int) ([]auth.Issued, error) {
	issued := make([]auth.Issued, n)
	for i := range issued {
		var err error
		if issued[i], err = f.Instances[i%len(f.Instances)].Login(ctx, auth.Login{Subject: subject}); err != nil {
			return nil, err
		}
	}
	return issued, nil
}

// Burst sends n requests at once, spread over the instances. All must pass. It
// returns the new tokens.
func (f *Fleet) Burst(ctx context.Context, n int, with auth.Issued) ([]auth.Issued, error) {
	var mu sync.Mutex
	var refreshed []auth.Issued
	err := suite.Together(n, func(i int) error {
		res, err := f.Instances[i%len(f.Instances)].Authenticate(ctx, with.Token)
		if err != nil {
			return fmt.Errorf("a valid token was refused: %w", err)
		}
		if res.Refreshed != nil {
			mu.Lock()
			defer mu.Unlock()
			refreshed = append(refreshed, *res.Refreshed)
		}
		return nil
	})
	return refreshed, err
}

// Refresh is a Burst with a due token, which must earn exactly one successor.
func (f *Fleet) Refresh(ctx context.Context, n int, due auth.Issued) (auth.Issued, error) {
	refreshed, err := f.Burst(ctx, n, due)
	if err != nil {
		return auth.Issued{}, err
	}
	if len(refreshed) != 1 {
		return auth.Issued{}, fmt.Errorf("%d requests with one due token got %d new tokens", n, len(refreshed))
	}
	return refreshed[0], nil
}
