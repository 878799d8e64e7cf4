//go:build unix

package sessions

import (
	"syscall"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
)

// The requests are already waiting when the process wakes, as in a socket's backlog.
func TestAPausedInstanceCatchesUpBeforeItAnswers(t *testing.T) {
	t.Parallel()
	on := func(t *testing.T, b backend) {
		w := newWorld(t, b)
		here, paused := w.start(setup{}), w.startChild()
		honest := here.login("bob")
		paused.ask(honest)
		testkit.Check(t, paused.answers(""))

		testkit.Check(t, paused.process.Signal(syscall.SIGSTOP))
		time.Sleep(6 * time.Second)
		const logouts = 20
		for range logouts {
			gone := here.login("alice")
			testkit.Check(t, here.Logout(t.Context(), gone.Claims))
			paused.ask(gone)
		}
		paused.ask(honest)
		testkit.Check(t, paused.process.Signal(syscall.SIGCONT))
		for range logouts {
			testkit.Check(t, paused.answers(auth.CodeRevoked))
		}
		testkit.Check(t, paused.answers(""))
	}
	testkit.Together(t, map[string]func(*testing.T){
		"Redis":      func(t *testing.T) { on(t, startRedis(t)) },
		"Etcd":       func(t *testing.T) { on(t, startEtcd(t)) },
		"PostgreSQL": func(t *testing.T) { on(t, startPostgres(t)) },
		"SQLite":     func(t *testing.T) { on(t, startSQLite(t)) },
	})
}
