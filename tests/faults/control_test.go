package faults

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

// Requests flow and roles change while the server restarts, which empties Redis.
func TestSessionControlThroughARestart(t *testing.T) {
	testkit.Together(t, map[string]func(*testing.T){"Redis": on(testservers.Redis, controlSurvives), "Etcd": on(testservers.Etcd, controlSurvives)})
}

func controlSurvives(t *testing.T, d *testservers.Deployment) {
	var role atomic.Int64
	signer := testkit.Must(token.NewHMAC([]byte(rand.Text() + rand.Text())))
	start := func() *auth.Authenticator {
		return newAuthenticator(t, auth.Config{
			Signer: signer, Store: testkit.Open(t, session.Open, d.URL()), Locker: testkit.Open(t, locker.Open, d.URL()),
			MaxSessions: 2, BackendTimeout: 10 * time.Second, Cooldown: time.Hour, HookTimeout: testkit.Patience,
			LoadClaims: func(context.Context, string) (token.Custom, error) { return token.Custom{}.With("role", role.Load()) },
		})
	}
	login := func(a *auth.Authenticator, subject string) auth.Issued {
		return testkit.Must(a.Login(t.Context(), auth.Login{Subject: subject}))
	}
	roleAt := func(a *auth.Authenticator, held auth.Issued) int64 {
		res, err := a.Authenticate(t.Context(), held.Token)
		if err != nil {
			t.Errorf("an honest user got %v", err)
		}
		claims, _ := token.CustomAs[struct{ Role int64 }](res.Claims)
		return claims.Role
	}

	a, b := start(), start()
	beforeEverybody := login(a, "cy")
	testkit.Check(t, a.RevokeAll(t.Context()))
	displaced, other, mine := login(a, "ben"), login(a, "ben"), login(a, "ben")
	testkit.Check(t, a.LogoutOthers(t.Context(), mine.Claims))

	var marked atomic.Int64 // the last role whose mark was stored
	flowing, stop := context.WithTimeout(t.Context(), 2*testkit.Patience)
	var traffic sync.WaitGroup
	defer traffic.Wait()
	defer stop()
	traffic.Go(func() {
		for ; flowing.Err() == nil; time.Sleep(20 * time.Millisecond) {
			if next := role.Add(1); a.ReloadClaims(t.Context(), "ben") == nil {
				marked.Store(next)
			}
			if roleAt(b, mine); roleAt(a, mine) < marked.Load() {
				t.Error("an instance served claims from before its own mark")
			}
		}
	})
	moreMarks := func() {
		from := role.Load()
		testkit.Eventually(t, func() error {
			if marked.Load() < from+5 {
				return errors.New("no marks are stored")
			}
			return nil
		})
	}
	moreMarks()
	d.Nodes[0].Restart(t)
	moreMarks()
	stop()
	traffic.Wait()

	for _, in := range []*auth.Authenticator{b, start()} {
		testkit.Eventually(t, func() error {
			for raw, want := range map[string]error{beforeEverybody.Token: auth.ErrRevoked, displaced.Token: auth.ErrDisplaced, other.Token: auth.ErrRevoked} {
				if _, err := in.Authenticate(t.Context(), raw); !errors.Is(err, want) {
					return fmt.Errorf("a token gets %q, want %q", auth.Code(err), auth.Code(want))
				}
			}
			if got := roleAt(in, mine); got < marked.Load() {
				return fmt.Errorf("the role is %d, and %d was marked", got, marked.Load())
			}
			return nil
		})
	}
}
