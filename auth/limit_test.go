package auth_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/auth"
)

func withLimit(n int, action auth.LimitAction) option {
	return func(c *auth.Config) { c.MaxSessions, c.OnSessionLimit = n, action }
}

func TestTheOldestSessionIsDisplacedWhateverTheClocks(t *testing.T) {
	inFleet(t, func(f *fleet) {
		in := []instance{f.start(withLimit(2, ""), withSkew(leeway)), f.start(withLimit(2, ""))}
		var held []auth.Issued
		for i := range 6 {
			held = append(held, in[i%2].login("ana"))
			synctest.Wait()
			for j, t := range held {
				if j <= i-2 {
					in[1].refuses(t, auth.ErrDisplaced)
				} else {
					in[1].passes(t)
				}
			}
		}
		f.start().refuses(held[0], auth.ErrDisplaced)
		f.must(in[0].Logout(f.Context(), held[5].Claims))
		if _, err := in[0].request(held[5]); auth.Code(err) != auth.CodeRevoked || !auth.IsRefusal(auth.ErrDisplaced) {
			f.Errorf("a logout gives %v", err)
		}
		f.wantEvents(auth.EventDisplaced, 4)
	})
}

func TestLoginsAtOnceLeaveExactlyTheLimit(t *testing.T) {
	for _, action := range []auth.LimitAction{auth.LimitEvict, auth.LimitRefuse} {
		for round := range 30 {
			inFleet(t, func(f *fleet) {
				limit := 1 + round%4
				in := []instance{f.start(withLimit(limit, action)), f.start(withLimit(limit, action), withSkew(leeway)), f.start(withLimit(limit, action))}
				jitter := func(ctx context.Context) error { return delay(rand.N(5 * time.Millisecond))(ctx) }
				f.store.set(jitter)
				f.store.revoking.set(jitter)
				var logins sync.WaitGroup
				issued := make([]auth.Issued, 20)
				for i := range issued {
					logins.Go(func() {
						var err error
						issued[i], err = in[i%3].Login(f.Context(), auth.Login{Subject: "ana"})
						if err != nil && (action == auth.LimitEvict || !errors.Is(err, auth.ErrSessionLimit)) {
							f.Errorf("%s: %v", action, err)
						}
					})
				}
				logins.Wait()
				synctest.Wait()
				live := 0
				for _, t := range issued {
					if _, err := in[0].request(t); err == nil {
						live++
					}
				}
				if listed, err := in[1].Sessions(f.Context(), "ana"); live != limit || len(listed) != limit {
					f.Fatalf("%s: %d tokens pass and %d are listed, want %d; %v", action, live, len(listed), limit, err)
				}
			})
		}
	}
}

func TestARefusedLoginChangesNothing(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(withLimit(1, auth.LimitRefuse), func(c *auth.Config) { c.EndSessionOnLogin = true })
		first := a.login("ana")
		_, err := a.Login(f.Context(), auth.Login{Subject: "ana"})
		f.wantErr(err, auth.ErrSessionLimit)
		f.wantEvents(auth.EventSessionLimit, 1)
		a.passes(first)

		second, err := a.LoginOver(f.Context(), auth.Login{Subject: "ana"}, first.Token) // it takes its own place
		f.must(err)
		a.refuses(first, auth.ErrRevoked)
		a.passes(second)
		time.Sleep(ttl)
		a.login("ana")

		if _, err := auth.New(f.Context(), f.config(withLimit(1, ""), withoutStore)); err == nil || !strings.Contains(err.Error(), "max_sessions needs a store") {
			f.Errorf("with no store: %v", err)
		}
	})
}
