package sessions

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
)

func TestPromises(t *testing.T) {
	t.Parallel()
	on := func(t *testing.T, b backend) {
		for name, test := range map[string]func(*world){
			"FreshTokenMakesNoCall": freshTokenMakesNoCall,
			"Logout":                logout,
			"LogoutAcrossProcesses": logoutAcrossProcesses,
			"CutOffCatchesUp":       cutOffCatchesUp,
			"PausedRefresh":         pausedRefresh,
			"LogoutEverywhere":      logoutEverywhere,
			"ClaimsReload":          claimsReload,
			"LogoutsOfMany":         logoutsOfMany,
			"SessionLimit":          sessionLimit,
			"Reuse":                 reuse,
			"AllExpiresAndNoToken":  allExpiresAndHoldsNoToken,
		} {
			t.Run(name, func(t *testing.T) { test(newWorld(t, b)) })
		}
	}
	testkit.Together(t, map[string]func(*testing.T){
		"Redis":      func(t *testing.T) { on(t, startRedis(t)) },
		"Etcd":       func(t *testing.T) { on(t, startEtcd(t)) },
		"PostgreSQL": func(t *testing.T) { on(t, startPostgres(t)) },
		"MariaDB":    func(t *testing.T) { on(t, startMariaDB(t)) },
	})
	// Alone, because SQLite in Go computes, and under the race detector would starve those that wait for a server.
	t.Run("SQLite", func(t *testing.T) { on(t, startSQLite(t)) })
}

func freshTokenMakesNoCall(w *world) {
	issuer := w.start(setup{})
	report, step := w.gateAt("before the store read")
	in := w.start(setup{step: step})

	first := issuer.login("alice")
	for range 200 {
		in.gives(nil, first)
	}
	w.advance(due)
	second := issuer.refresh(first)
	// The store call that this token causes is held up, and no request notices.
	for range 200 {
		in.gives(nil, second)
	}
	w.await(report)
	close(report.opened)
	issuer.awaitReport("alice")
	in.gives(nil, second)
	testkit.Check(w, in.Close())
	if calls := in.calls.Load(); calls != 1 {
		w.Errorf("the instance made %d calls, want only the report of the second token's first use", calls)
	}
}

// awaitReport waits until the store knows that the second token of a subject's
// only session was used.
func (in *instance) awaitReport(subject string) {
	in.w.Helper()
	direct := testkit.Open(in.w, session.Open, in.w.url())
	testkit.Eventually(in.w, func() error {
		if states, err := direct.List(in.w.Context(), subject); err != nil || len(states) != 1 || states[0].Record.Generation != 1 {
			return errors.Join(err, fmt.Errorf("the store has %+v, want generation 1", states))
		}
		return nil
	})
}

func logout(w *world) {
	// With no feed, only Logout itself can tell the instance that takes it.
	taker, other := w.start(setup{deaf: true}), w.start(setup{})
	phone, laptop := other.login("alice"), other.login("alice")
	testkit.Check(w, taker.Logout(w.Context(), phone.Claims))

	taker.gives(auth.ErrRevoked, phone)
	other.soonGives(auth.ErrRevoked, phone)
	later := w.start(setup{})
	later.gives(auth.ErrRevoked, phone)
	for _, in := range []*instance{taker, other, later} {
		in.gives(nil, laptop)
		if sessions, err := in.Sessions(w.Context(), "alice"); err != nil || len(sessions) != 1 || sessions[0].ID != laptop.Claims.SessionID {
			w.Errorf("the sessions are %+v, %v; want the laptop's", sessions, err)
		}
	}
}

func cutOffCatchesUp(w *world) {
	if w.servers() == nil {
		return // SQLite has no network to cut
	}
	for name, cut := range map[string]func(*testservers.Route){"refused": (*testservers.Route).Cut, "silent": (*testservers.Route).BlackHole} {
		for _, historyLost := range []bool{false, true} {
			w.run(fmt.Sprintf("%s, history lost %v", name, historyLost), func(w *world) {
				route := w.servers().Proxied(w)
				cutOff, other := w.start(setup{url: route.URLWithPrefix(w.prefix)}), w.start(setup{})
				before, after := other.login("before"), other.login("after")
				missed := []auth.Issued{other.login("alice"), other.login("bob"), other.login("carol")}
				testkit.Check(w, other.Logout(w.Context(), before.Claims))
				cutOff.soonGives(auth.ErrRevoked, before)

				cut(route)
				testkit.Check(w, other.Logout(w.Context(), missed[0].Claims))
				testkit.Check(w, other.LogoutEverywhere(w.Context(), missed[1].Claims))
				testkit.Check(w, other.Logout(w.Context(), missed[2].Claims))
				if historyLost {
					w.dropHistory(w.T, w.prefix)
				}
				cutOff.gives(nil, missed...)
				cutOff.gives(auth.ErrRevoked, before)

				route.Restore()
				cutOff.soonGives(auth.ErrRevoked, missed...)
				cutOff.gives(nil, after)
				testkit.Check(w, other.Logout(w.Context(), after.Claims))
				cutOff.soonGives(auth.ErrRevoked, after)
			})
		}
	}
}

func pausedRefresh(w *world) {
	for _, step := range []string{"the store read", "the lock", "the hook", "signing"} {
		for _, point := range []string{"before " + step, "after " + step} {
			w.run(point+", logout", func(w *world) {
				pausedAt(w, point, func(in *instance, id string) error { return in.RevokeSession(w.Context(), "alice", id) })
			})
			w.run(point+", logout everywhere", func(w *world) {
				pausedAt(w, point, func(in *instance, _ string) error { return in.RevokeSubject(w.Context(), "alice") })
			})
		}
	}
}

// pausedAt takes the worst case. The refresher hears nothing from the feed, its
// clock is ahead by the whole leeway, and it stalls for an hour after the logout.
func pausedAt(w *world, point string, logOut func(in *instance, sessionID string) error) {
	pause, step := w.gateAt(point)
	refresher, other := w.start(setup{deaf: true, skew: 30 * time.Second, step: step}), w.start(setup{})
	old := other.login("alice")
	w.advance(due)
	var result auth.Result
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = refresher.Authenticate(w.Context(), old.Token)
		done <- err
	}()
	w.await(pause)
	testkit.Check(w, logOut(other, old.Claims.SessionID))
	w.advance(time.Hour)
	close(pause.opened)

	err := <-done
	if point == "before the store read" {
		if !errors.Is(err, auth.ErrRevoked) || result.Refreshed != nil {
			w.Errorf("a refresh that read the revocation gives %v, %v", result.Refreshed, err)
		}
		return
	}
	if err != nil || result.Refreshed == nil {
		w.Fatalf("a refresh that read a live session gives no token: %v", err)
	}
	late := *result.Refreshed
	other.gives(auth.ErrRevoked, late)
	w.advance(late.Claims.ExpiresAt.Sub(other.Now()) - time.Millisecond)
	other.gives(auth.ErrRevoked, late)
	// An instance that has only the feed, and no store read, to go by.
	w.start(setup{step: func(step string) { w.Errorf("the later instance came to the point %s", step) }}).gives(auth.ErrRevoked, late)
	w.advance(time.Millisecond)
	other.gives(auth.ErrExpired, late)
}

func logoutEverywhere(w *world) {
	for _, skew := range []time.Duration{0, 30 * time.Second, -30 * time.Second} {
		w.run(fmt.Sprint("the logout's clock is off by ", skew), func(w *world) {
			// The logins have no feed to help them.
			logins, logouts, watcher := w.start(setup{deaf: true}), w.start(setup{skew: skew}), w.start(setup{})
			first, second, bystander := logins.login("alice"), logins.login("alice"), logins.login("bob")
			testkit.Check(w, logouts.LogoutEverywhere(w.Context(), first.Claims))
			third := logins.login("alice")

			watcher.soonGives(auth.ErrRevoked, first)
			for _, in := range []*instance{logins, logouts, watcher, w.start(setup{})} {
				in.gives(auth.ErrRevoked, first, second)
				in.gives(nil, third, bystander)
			}

			for range 2 {
				w.advance(20 * time.Hour)
				third = logins.refresh(third)
			}
			w.expireRevocations(w.T, w.prefix)
			forgetful := w.start(setup{skew: skew})
			if held := forgetful.Health().Revocations; held != 0 {
				w.Fatalf("a new instance holds %d revocations after the first one expired", held)
			}
			forgetful.gives(nil, third)
			testkit.Check(w, forgetful.RevokeSubject(w.Context(), "alice"))
			fourth := logins.login("alice")
			for _, in := range []*instance{forgetful, logouts, watcher} {
				in.soonGives(auth.ErrRevoked, third)
				in.gives(nil, fourth)
			}
		})
	}
}

func reuse(w *world) {
	const pastGrace = time.Minute + 30*time.Second
	for action, successorGets := range map[auth.ReuseAction]error{auth.ReuseRevoke: auth.ErrRevoked, auth.ReuseReject: nil} {
		w.run(string(action), func(w *world) {
			a, b, c := w.start(setup{onReuse: action}), w.start(setup{onReuse: action}), w.start(setup{onReuse: action})
			stolen := a.login("alice")
			w.advance(due)
			successor := a.refresh(stolen)
			// Signing retires nothing: the response may have been lost.
			w.advance(time.Hour)
			b.gives(nil, stolen)

			a.gives(nil, successor)
			a.awaitReport("alice")
			w.advance(pastGrace - time.Millisecond)
			if result, err := b.Authenticate(w.Context(), stolen.Token); err != nil || result.Refreshed != nil {
				w.Errorf("in its grace the old token gets %v, %v; want to pass with no successor", result.Refreshed, err)
			}
			w.advance(time.Millisecond)
			b.gives(auth.ErrReused, stolen)
			if a, b := a.reuses.Load(), b.reuses.Load(); a != 0 || b != 1 {
				w.Errorf("the instances report %d and %d reuses, want 0 and 1", a, b)
			}
			b.gives(successorGets, successor)
			c.soonGives(successorGets, successor)
		})
	}
}

func allExpiresAndHoldsNoToken(w *world) {
	in := w.start(setup{})
	first := in.login("alice")
	w.advance(due)
	second := in.refresh(first)
	in.gives(nil, second)
	in.awaitReport("alice")
	testkit.Check(w, in.Logout(w.Context(), second.Claims))
	testkit.Check(w, in.LogoutEverywhere(w.Context(), second.Claims))

	var all strings.Builder
	for _, item := range w.dump(w.T, w.prefix) {
		if !item.expires {
			w.Errorf("%s never expires", item.key)
		}
		all.WriteString(item.key + " " + item.value + "\n")
	}
	if !strings.Contains(all.String(), "a test") {
		w.Fatalf("the session's label is not in the dump:\n%s", &all)
	}
	for part := range strings.SplitSeq(first.Token+"."+second.Token, ".") {
		if strings.Contains(all.String(), part) {
			w.Errorf("a part of a token is stored:\n%s", &all)
		}
	}
}
