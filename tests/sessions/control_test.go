package sessions

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/token"
)

func (w *world) startThree(tune func(*auth.Config)) []*instance {
	return []*instance{w.start(setup{tune: tune}), w.start(setup{tune: tune}), w.start(setup{tune: tune})}
}

func claimsReload(w *world) {
	var role atomic.Int64
	tune := func(c *auth.Config) {
		c.LoadClaims = func(context.Context, string) (token.Custom, error) { return token.Custom{}.With("role", role.Load()) }
	}
	// The marks come from an instance that hears of none, all in one millisecond.
	in, markers := w.startThree(tune), []*instance{w.start(setup{deaf: true}), w.start(setup{deaf: true})}
	held := in[0].login("alice")
	for i := range 4 {
		role.Add(1)
		testkit.Check(w, markers[i%2].ReloadClaims(w.Context(), "alice"))
		for _, a := range append(in, w.start(setup{tune: tune})) {
			testkit.Eventually(w, func() error {
				res, err := a.Authenticate(w.Context(), held.Token)
				if testkit.Check(w, err); res.Refreshed != nil {
					held = *res.Refreshed
				}
				if got, _ := res.Claims.Custom.Get("role"); string(got) != fmt.Sprint(role.Load()) {
					return fmt.Errorf("the role is %s, want %d", got, role.Load())
				}
				return nil
			})
		}
	}
	if listed := testkit.Must(in[0].Sessions(w.Context(), "alice")); len(listed) != 1 || held.Claims.Generation == 0 {
		w.Errorf("the sessions are %+v, and the client holds the %v", listed, held)
	}
}

func logoutsOfMany(w *world) {
	in := w.startThree(nil)
	mine, other, bob := in[0].login("alice"), in[1].login("alice"), in[2].login("bob")
	mine = testkit.Must(in[1].Reissue(w.Context(), mine.Claims, auth.Reissue{}))
	testkit.Check(w, in[0].LogoutOthers(w.Context(), mine.Claims))
	in[2].soonGives(auth.ErrRevoked, other)
	in[2].gives(nil, mine, bob)

	testkit.Check(w, in[1].RevokeAll(w.Context()))
	again := testkit.Must(in[2].Login(w.Context(), auth.Login{Subject: "alice", Address: "192.0.2.7", UserAgent: "Firefox"}))
	for _, a := range append(in, w.start(setup{})) {
		a.soonGives(auth.ErrRevoked, mine, bob)
		a.gives(nil, again)
		if listed := testkit.Must(a.Sessions(w.Context(), "alice")); len(listed) != 1 || listed[0].UserAgent != "Firefox" {
			w.Errorf("the sessions are %+v", listed)
		}
	}
}

func sessionLimit(w *world) {
	const limit = 3
	for action, loser := range map[auth.LimitAction]error{auth.LimitEvict: auth.ErrDisplaced, auth.LimitRefuse: auth.ErrSessionLimit} {
		in := w.startThree(func(c *auth.Config) { c.MaxSessions, c.OnSessionLimit = limit, action })
		issued, errs := make([]auth.Issued, 20), make([]error, 20)
		var logins sync.WaitGroup
		for i := range issued {
			logins.Go(func() { issued[i], errs[i] = in[i%3].Login(w.Context(), auth.Login{Subject: string(action)}) })
		}
		logins.Wait()
		later, live := w.start(setup{}), 0
		for i, err := range errs {
			if err == nil {
				_, err = later.Authenticate(w.Context(), issued[i].Token)
			}
			if err == nil {
				live++
			} else if !errors.Is(err, loser) {
				w.Errorf("%s: %v", action, err)
			}
		}
		if listed := testkit.Must(later.Sessions(w.Context(), string(action))); live != limit || len(listed) != limit {
			w.Errorf("%s: %d tokens pass and %d are listed, want %d", action, live, len(listed), limit)
		}
	}
}
