package auth_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

const simMaxSessions = 3

// TestSimulationOfSessionControl has the faults of TestSimulation, and users who
// change roles, renew, log their other devices out and log in on too many. A
// model says which sessions have ended and which role each user has.
func TestSimulationOfSessionControl(t *testing.T) {
	seed := simulationSeed(t)
	inFleet(t, func(f *fleet) {
		m := &model{accounts: map[string]*account{}, did: map[string]int{}}
		m.simulation = newSimulation(f, seed, m.option)
		for i := range max(1, *simUserDays/simDays) {
			u := &account{name: fmt.Sprint("user", i)}
			m.accounts[u.name] = u
			m.after(m.upTo(time.Hour), func() { m.act(u) })
		}
		m.after(simDays*12*time.Hour, m.endEverybody)
		m.run()
		if f.Logf("%v", m.did); len(m.did) < 9 {
			f.Error("the run was too tame to prove anything")
		}
	})
}

type model struct {
	*simulation
	accounts map[string]*account
	did      map[string]int

	mu        sync.Mutex
	displaced []string
}

type account struct {
	name    string
	role    int64
	devices []*auth.Issued // the live ones
}

func (m *model) option(c *auth.Config) {
	c.MaxSessions = simMaxSessions
	c.LoadClaims = func(_ context.Context, subject string) (token.Custom, error) {
		return token.NewCustom(roleClaim{m.accounts[subject].role})
	}
	c.OnEvent = func(_ context.Context, e auth.Event) {
		if e.Kind == auth.EventDisplaced {
			m.mu.Lock()
			defer m.mu.Unlock()
			m.displaced = append(m.displaced, e.SessionID)
		}
	}
}

// succeeded counts an action, which only an outage may fail.
func (m *model) succeeded(action string, err error) bool {
	if err != nil && (!m.inOutage || auth.Code(err) != auth.CodeUnavailable) {
		m.Fatalf("%s after %v: %v", action, m.now().Sub(m.start), err)
	}
	if err == nil {
		m.did[action]++
	}
	synctest.Wait()
	return err == nil
}

func (m *model) act(u *account) {
	defer m.after(m.upTo(2*time.Hour), func() { m.act(u) })
	for _, held := range u.devices {
		m.use(u, held)
	}
	in := m.anyInstance()
	if len(u.devices) == 0 || m.chance(0.1) {
		m.logIn(u, in)
		return
	}
	held := u.devices[m.rand.IntN(len(u.devices))]
	switch m.rand.IntN(20) {
	case 0, 1, 2:
		if u.role++; !m.succeeded("marks", in.ReloadClaims(m.Context(), u.name)) {
			u.role--
		}
	case 3, 4:
		if next, err := in.Reissue(m.Context(), held.Claims, auth.Reissue{}); m.succeeded("reissues", err) && m.chance(0.8) {
			*held = next
		}
	case 5:
		if m.succeeded("logouts of the others", in.LogoutOthers(m.Context(), held.Claims)) {
			m.end(u, func(other *auth.Issued) bool { return other != held })
		}
	}
}

func (m *model) use(u *account, held *auth.Issued) {
	res, err := m.anyInstance().request(*held)
	if err != nil || roleOf(res.Claims) != u.role {
		m.Fatalf("%s, with role %d, is served role %d after %v: %v; the token is %+v", u.name, u.role, roleOf(res.Claims), m.now().Sub(m.start), err, held.Claims)
	}
	if m.did["requests"]++; res.Claims.Custom != held.Claims.Custom {
		m.did["reloads"]++
	}
	if res.Refreshed != nil && m.chance(0.8) {
		*held = *res.Refreshed
	}
}

func (m *model) logIn(u *account, in instance) {
	login := auth.Login{Subject: u.name}
	if m.chance(0.3) {
		login.TTL = 20 * time.Hour
	}
	issued, err := in.Login(m.Context(), login)
	if !m.succeeded("logins", err) {
		return
	}
	if len(m.displaced) > 0 {
		if m.did["displacements"]++; len(u.devices) < simMaxSessions || slices.Contains(m.displaced, issued.Claims.SessionID) {
			m.Fatalf("%s lost a session with only %d, or lost the new one", u.name, len(u.devices))
		}
	}
	m.end(u, func(held *auth.Issued) bool { return slices.Contains(m.displaced, held.Claims.SessionID) })
	u.devices, m.displaced = append(u.devices, &issued), nil
	if listed, err := in.Sessions(m.Context(), u.name); len(listed) > simMaxSessions {
		m.Fatalf("%s has %d sessions: %v", u.name, len(listed), err)
	}
}

func (m *model) endEverybody() {
	if !m.succeeded("logouts of everybody", m.anyInstance().RevokeAll(m.Context())) {
		m.after(time.Hour, m.endEverybody)
		return
	}
	for i := range len(m.accounts) {
		m.end(m.accounts[fmt.Sprint("user", i)], func(*auth.Issued) bool { return true })
	}
}

// end takes devices out of the model, and tries their tokens now and later.
func (m *model) end(u *account, ended func(*auth.Issued) bool) {
	u.devices = slices.DeleteFunc(u.devices, func(held *auth.Issued) bool {
		if !ended(held) {
			return false
		}
		for _, delay := range []time.Duration{0, m.upTo(24 * time.Hour), held.Claims.ExpiresAt.Sub(m.now()) - m.upTo(time.Minute)} {
			m.after(max(delay, 0), func() {
				if _, err := m.anyInstance().request(*held); !auth.IsRefusal(err) {
					m.Fatalf("a token has outlived its session: %v; it is %+v", err, held.Claims)
				}
				m.did["refusals"]++
			})
		}
		return true
	})
}
