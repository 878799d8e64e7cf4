package faults

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

func TestOneInstance(t *testing.T) {
	testkit.Together(t, map[string]func(*testing.T){
		"DemotedIsStale/Redis":   on(testservers.Redis, demotedIsStale),
		"SessionsIsLinear/Redis": on(testservers.Redis, sessionsIsLinear),
		"SessionsIsLinear/Etcd":  on(testservers.Etcd, sessionsIsLinear),
	})
}

func instanceOn(t *testing.T, d *testservers.Deployment, cfg auth.Config) *auth.Authenticator {
	cfg.Signer = testkit.Must(token.NewHMAC([]byte(rand.Text() + rand.Text())))
	cfg.Store, cfg.BackendTimeout = testkit.Open(t, session.Open, d.URL()), testkit.Patience
	return newAuthenticator(t, cfg)
}

// A replica whose link is down answers reads, and hears of no logout.
func demotedIsStale(t *testing.T, d *testservers.Deployment) {
	a := instanceOn(t, d, auth.Config{MaxStaleness: 2 * time.Second})
	issued := testkit.Must(a.Login(t.Context(), auth.Login{Subject: "alice"}))
	soonGives := func(want error) {
		t.Helper()
		testkit.Eventually(t, func() error {
			if _, err := a.Authenticate(t.Context(), issued.Token); !errors.Is(err, want) || a.Health().Ready != (want == nil) {
				return fmt.Errorf("a fresh token gives %s, want %s; the health is %+v", fmt.Sprint(err), fmt.Sprint(want), a.Health())
			}
			return nil
		})
	}
	soonGives(nil)
	gone := testservers.NewProxy(t, d.Nodes[0].Addr)
	gone.Cut()
	host, port, _ := net.SplitHostPort(gone.Addr)
	redisDo(t, d.Nodes[0], "REPLICAOF", host, port)
	soonGives(auth.ErrUnavailable)
	redisDo(t, d.Nodes[0], "REPLICAOF", "NO", "ONE")
	soonGives(nil)
}

// Each look at a stream reads the clock, so readings count the work.
func sessionsIsLinear(t *testing.T, d *testservers.Deployment) {
	const n = 300
	var readings atomic.Int64
	a := instanceOn(t, d, auth.Config{Now: func() time.Time { readings.Add(1); return time.Now() }})
	testkit.Check(t, a.RevokeSubject(t.Context(), "alice"))
	for range n {
		_, done := a.SessionContext(t.Context(), testkit.Must(a.Login(t.Context(), auth.Login{Subject: "alice"})).Claims)
		t.Cleanup(done)
	}
	readings.Store(0)
	listed := testkit.Must(a.Sessions(t.Context(), "alice"))
	if steps := readings.Load(); len(listed) != n || steps > 10*n {
		t.Errorf("listing %d sessions of %d took %d steps", len(listed), n, steps)
	}
}
