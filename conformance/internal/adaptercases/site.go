package adaptercases

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

const (
	user      = "alice"
	anonymous = "nobody"
	trusted   = "https://app.example.com"

	life = 24 * time.Hour
	due  = 3 * time.Hour
)

// A site is one case's server, with its own authenticator and a clock that
// moves only when told.
type site struct {
	ctx      context.Context // ends with the case
	patience time.Duration
	cfg      auth.Config
	setup    Setup
	url      string
	client   *http.Client

	elapsed       atomic.Int64
	handler       atomic.Pointer[func(Call) error]
	handled       atomic.Int64
	failedRefresh atomic.Int64
	refusals      atomic.Int64
	storeDown     atomic.Bool
	log           logbook
}

// run starts a site, lets tune change it first, and applies check.
func run(ctx context.Context, serve Serve, s *site, tune func(*site), check func(*site) error) error {
	signer, err := newSigner()
	if err != nil {
		return err
	}
	start := time.Now()
	now := func() time.Time { return start.Add(time.Duration(s.elapsed.Load())) }
	store := memory.New(memory.Config{Now: now})
	defer store.Close()
	s.cfg = auth.Config{
		Signer: signer, Store: fickleStore{store, &s.storeDown}, Now: now, TTL: life, Logger: slog.New(slog.NewTextHandler(&s.log, nil)),
		// A busy machine must not pass for a failed backend.
		BackendTimeout: time.Minute, HookTimeout: time.Minute, Cooldown: 2 * time.Minute,
		OnEvent: func(_ context.Context, e auth.Event) {
			switch e.Kind {
			case auth.EventRefreshFailed:
				s.failedRefresh.Add(1)
			case auth.EventRefused:
				s.refusals.Add(1)
			}
		},
	}
	s.setup.Wire.TrustedOrigins = []string{trusted}
	s.setup.Rule = adapters.Role("admin")
	s.setup.Skip = func(string, string) bool { return false }
	s.setup.Passive = s.setup.Skip
	s.setup.FindToken = func(func(string) string) (string, bool) { return "", false }
	s.setup.MaxAge = 5 * time.Minute
	s.setup.Handle = func(c Call) error {
		s.handled.Add(1)
		return (*s.handler.Load())(c)
	}
	s.handle(whoAmI)
	if tune != nil {
		tune(s)
	}
	if s.setup.Auth, err = auth.New(ctx, s.cfg); err != nil {
		return err
	}
	defer s.setup.Auth.Close()
	if signer, err = newSigner(); err != nil {
		return err
	}
	if s.setup.Outer, err = auth.New(ctx, auth.Config{Signer: signer, Logger: s.cfg.Logger}); err != nil {
		return err
	}
	defer s.setup.Outer.Close()

	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer l.Close()
	stop, err := serve(l, s.setup)
	if err != nil {
		return fmt.Errorf("the server did not start: %w", err)
	}
	defer stop()

	s.url = "http://" + l.Addr().String()
	s.client = &http.Client{
		Transport:     &http.Transport{},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	defer s.client.CloseIdleConnections()
	var cancel context.CancelFunc
	s.ctx, cancel = context.WithCancel(ctx)
	defer cancel()
	return check(s)
}

func newSigner() (*token.Signer, error) { return token.NewHMAC([]byte(rand.Text() + rand.Text())) }

type fickleStore struct {
	session.Store
	down *atomic.Bool
}

func (f fickleStore) Revoke(ctx context.Context, r session.Revocation, ttl time.Duration) (session.Revocation, error) {
	if f.down.Load() {
		return session.Revocation{}, errors.New("the store is down")
	}
	return f.Store.Revoke(ctx, r, ttl)
}

func (s *site) handle(f func(Call) error) { s.handler.Store(&f) }
func (s *site) advance(d time.Duration)   { s.elapsed.Add(int64(d)) }
func (s *site) cookies() bool             { return s.setup.Wire.Transport == adapters.TransportCookie }

func (s *site) cookieName() string {
	return cmp.Or(s.setup.Wire.Cookie.Name, adapters.DefaultCookieName)
}

// login starts a session behind the adapter's back. It cannot fail on a memory
// store, and the runner reports a panic.
func (s *site) login(subject string, roles ...string) auth.Issued {
	issued, err := s.setup.Auth.Login(s.ctx, auth.Login{Subject: subject, Claims: map[string]any{"roles": roles}})
	if err != nil {
		panic(err)
	}
	return issued
}

// dueToken returns a token whose next request wins the refresh.
func (s *site) dueToken() string {
	issued := s.login(user)
	s.advance(due)
	return issued.Token
}

func whoAmI(c Call) error {
	claims, _ := auth.FromContext(c.Context)
	c.Respond(http.StatusOK, cmp.Or(claims.Subject, anonymous))
	return nil
}

// acting returns a handler that answers 200 after a helper, or the helper's error.
func acting(helper func(Call) error) func(Call) error {
	return func(c Call) error {
		if err := helper(c); err != nil {
			c.Error(err)
		} else {
			c.Respond(http.StatusOK, "done")
		}
		return nil
	}
}

func logIn(c Call) error  { return c.Login(auth.Login{Subject: "bob"}) }
func logOut(c Call) error { return c.Logout() }

// The cases are written with these three.
var first, expect, when = suite.First, suite.Expect, suite.When
