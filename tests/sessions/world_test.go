package sessions

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/tests/internal/sqltest"
	"github.com/slideauth/slideauth/token"
)

// due is past the default refresh_after.
const due = 2*time.Hour + time.Minute

// A world is a prefix on a backend, and a clock that moves only when told to.
type world struct {
	*testing.T
	backend
	prefix string
	millis atomic.Int64
}

func newWorld(t *testing.T, b backend) *world {
	w := &world{T: t, backend: b, prefix: rand.Text() + ":"}
	w.millis.Store(time.Now().Unix() * 1000)
	return w
}

func (w *world) run(name string, test func(*world)) {
	w.Run(name, func(t *testing.T) { test(newWorld(t, w.backend)) })
}

func (w *world) advance(d time.Duration) { w.millis.Add(d.Milliseconds()) }

func (w *world) url() string {
	if b, ok := w.backend.(sqlBackend); ok {
		return sqltest.With(b.url, "prefix="+w.prefix)
	}
	return w.servers().URLWithPrefix(w.prefix)
}

// A setup says how an instance differs from an ordinary one.
type setup struct {
	// url and feedURL lead to the backend, for requests and for the Watch.
	url, feedURL string
	skew         time.Duration
	noStore      bool
	// deaf withholds every revocation from the feed.
	deaf bool
	// step, if set, is called before and after each step of a refresh.
	step    func(name string)
	onReuse auth.ReuseAction
	tune    func(*auth.Config)
}

// An instance is an Authenticator with connections of its own.
type instance struct {
	*auth.Authenticator
	w *world
	setup
	store, feed session.Store
	lock        locker.Locker
	// calls counts the calls to the lock and the store, the Watch aside.
	calls, reuses atomic.Int64
}

func baseConfig() (auth.Config, error) {
	signer, err := token.NewHMAC([]byte("a secret for tests, of 32 bytes or more"))
	// No timeout may decide an outcome, however slow the machine.
	return auth.Config{
		Signer: signer, Logger: slog.New(slog.DiscardHandler),
		BackendTimeout: testkit.Patience, HookTimeout: testkit.Patience, Cooldown: 2 * testkit.Patience,
	}, err
}

func (w *world) start(s setup) *instance {
	w.Helper()
	if s.url == "" {
		s.url = w.url()
	}
	if s.step == nil {
		s.step = func(string) {}
	}
	ctx, cancel := context.WithTimeout(w.Context(), testkit.Patience)
	defer cancel()
	lock, err := locker.Open(ctx, s.url)
	testkit.Check(w, err)
	w.Cleanup(func() { _ = lock.Close() })
	in := &instance{w: w, setup: s, lock: lock}

	cfg, err := baseConfig()
	testkit.Check(w, err)
	cfg.Signer, cfg.Locker, cfg.OnReuse = tappedSigner{cfg.Signer, in}, tap{in}, s.onReuse
	if !s.noStore {
		in.store = testkit.Open(w, session.Open, s.url)
		if in.feed, cfg.Store = in.store, (tap{in}); s.feedURL != "" {
			in.feed = testkit.Open(w, session.Open, s.feedURL)
		}
	}
	cfg.Now = func() time.Time { return time.UnixMilli(w.millis.Load()).Add(s.skew) }
	cfg.OnRefresh = func(_ context.Context, c token.Claims) (token.Custom, error) {
		defer in.around("the hook")()
		return c.Custom, nil
	}
	cfg.OnEvent = func(_ context.Context, e auth.Event) {
		if e.Kind == auth.EventReuse {
			in.reuses.Add(1)
		}
	}
	if s.tune != nil {
		s.tune(&cfg)
	}
	in.Authenticator, err = auth.New(ctx, cfg)
	testkit.Check(w, err)
	w.Cleanup(func() { _ = in.Close() })
	return in
}

func (in *instance) around(step string) (after func()) {
	in.step("before " + step)
	return func() { in.step("after " + step) }
}

func (in *instance) login(subject string) auth.Issued {
	in.w.Helper()
	issued, err := in.Login(in.w.Context(), auth.Login{Subject: subject, Label: "a test"})
	testkit.Check(in.w, err)
	return issued
}

// refresh presents a due token, and returns its successor.
func (in *instance) refresh(old auth.Issued) auth.Issued {
	in.w.Helper()
	result, err := in.Authenticate(in.w.Context(), old.Token)
	if err != nil || result.Refreshed == nil {
		in.w.Fatalf("the %v got no successor: %v", old, err)
	}
	return *result.Refreshed
}

// verdict returns an error unless each token gets want, which is nil for a pass.
func (in *instance) verdict(want error, tokens ...auth.Issued) error {
	for _, issued := range tokens {
		if _, err := in.Authenticate(in.w.Context(), issued.Token); !errors.Is(err, want) {
			return fmt.Errorf("the %v gets %v, want %v", issued, err, want) //nolint:errorlint // either may be nil
		}
	}
	return nil
}

func (in *instance) gives(want error, tokens ...auth.Issued) {
	in.w.Helper()
	testkit.Check(in.w, in.verdict(want, tokens...))
}

func (in *instance) soonGives(want error, tokens ...auth.Issued) {
	in.w.Helper()
	testkit.Eventually(in.w, func() error { return in.verdict(want, tokens...) })
}

// A tap passes an instance's calls on to its real store and lock.
type tap struct{ *instance }

func (t tap) Raise(ctx context.Context, r session.Record, ttl time.Duration) (session.State, error) {
	t.calls.Add(1)
	defer t.around("the store read")()
	return t.store.Raise(ctx, r, ttl)
}

func (t tap) List(ctx context.Context, subject string) ([]session.State, error) {
	t.calls.Add(1)
	return t.store.List(ctx, subject)
}

func (t tap) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	t.calls.Add(1)
	return t.store.Revoke(ctx, r, ttl)
}

func (t tap) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	return t.feed.Watch(ctx, cursor, func(b session.Batch) {
		if t.deaf {
			b.Revocations = nil
		}
		deliver(b)
	})
}

func (t tap) TryLock(ctx context.Context, key string, ttl time.Duration) (locker.Lock, error) {
	t.calls.Add(1)
	defer t.around("the lock")()
	return t.lock.TryLock(ctx, key, ttl)
}

type tappedSigner struct {
	token.TokenSigner
	in *instance
}

func (s tappedSigner) Sign(ctx context.Context, c token.Claims) (string, error) {
	defer s.in.around("signing")()
	return s.TokenSigner.Sign(ctx, c)
}

// A gate holds whoever reaches one step, until it is opened.
type gate struct {
	step            string
	reached, opened chan struct{}
}

func (w *world) gateAt(step string) (*gate, func(string)) {
	g := &gate{step, make(chan struct{}, 1), make(chan struct{})}
	return g, func(step string) {
		if step != g.step {
			return
		}
		select {
		case g.reached <- struct{}{}:
		default:
		}
		select {
		case <-g.opened:
		case <-w.Context().Done():
		}
	}
}

func (w *world) await(g *gate) {
	w.Helper()
	select {
	case <-g.reached:
	case <-time.After(testkit.Patience):
		w.Fatalf("nothing came to the point %s", g.step)
	}
}
