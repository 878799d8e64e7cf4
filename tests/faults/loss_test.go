package faults

import (
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"testing"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

func TestLostLogoutsAreWrittenBack(t *testing.T) {
	testkit.Together(t, map[string]func(*testing.T){
		"Cluster/NodeFlushed": on(testservers.RedisCluster, func(t *testing.T, d *testservers.Deployment) {
			for _, master := range d.Masters(t) {
				logoutsSurvive(t, d.URLWithPrefix(testkit.Prefix()), func() { redisDo(t, master, "FLUSHALL") })
			}
		}),
		"Etcd/Restored":             on(testservers.EtcdCurrent, etcdRestored),
		"Etcd/RestoredWithPassword": on(testservers.EtcdTLS, etcdRestored),
		"Sentinel/LaggingReplica": on(testservers.RedisSentinel, func(t *testing.T, d *testservers.Deployment) {
			// The replica is cut off, and cannot log in again.
			master := d.Master(t)
			for _, n := range d.Nodes {
				redisDo(t, n, "CONFIG", "SET", "masteruser", "nobody", "masterauth", "wrong")
			}
			redisDo(t, master, "CLIENT", "KILL", "TYPE", "replica")
			logoutsSurvive(t, d.URL(), func() {
				master.Kill(t)
				d.Master(t)
			})
		}),
	})
}

func etcdRestored(t *testing.T, d *testservers.Deployment) {
	logoutsSurvive(t, d.URL(), d.Nodes[0].Snapshot(t))
}

// logoutsSurvive logs out under a running instance, and expects one that starts
// after the loss to know.
func logoutsSurvive(t *testing.T, url string, lose func()) {
	signer := testkit.Must(token.NewHMAC([]byte(rand.Text() + rand.Text())))
	start := func(store session.Store) (*auth.Authenticator, error) {
		return auth.New(testkit.Context(t), auth.Config{
			Signer: signer, Store: store, BackendTimeout: testkit.Patience, Logger: slog.New(slog.DiscardHandler),
		})
	}
	running, err := start(testkit.Open(t, session.Open, url))
	testkit.Check(t, err)
	defer running.Close()
	want := map[string]error{}
	for i := range 12 {
		login := auth.Login{Subject: fmt.Sprint("user", i)}
		issued := testkit.Must(running.Login(t.Context(), login))
		if i%2 == 0 {
			testkit.Check(t, running.Logout(t.Context(), issued.Claims))
		} else {
			testkit.Check(t, running.LogoutEverywhere(t.Context(), issued.Claims))
		}
		want[issued.Token], want[testkit.Must(running.Login(t.Context(), login)).Token] = auth.ErrRevoked, nil
	}
	lose()
	testkit.Eventually(t, func() error {
		store, err := session.Open(testkit.Context(t), url)
		if err != nil {
			return err
		}
		defer store.Close()
		later, err := start(store)
		if err != nil {
			return err
		}
		defer later.Close()
		afresh, err := later.Login(t.Context(), auth.Login{Subject: "user1"})
		if err == nil {
			_, err = running.Authenticate(t.Context(), afresh.Token)
		}
		if err != nil {
			return fmt.Errorf("a login on a later instance, after a logout everywhere: %w", err)
		}
		for raw, want := range want {
			if _, err := later.Authenticate(t.Context(), raw); !errors.Is(err, want) {
				return fmt.Errorf("a later instance gives %s, want %s", fmt.Sprint(err), fmt.Sprint(want))
			}
		}
		return nil
	})
}
