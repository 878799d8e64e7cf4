package service

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance/testservers"
)

var locks = map[string]struct {
	url       func(*testing.T) string
	processes int
	// slack is how long a lock may outlast its TTL.
	slack time.Duration
}{
	"memory":  {func(*testing.T) string { return "memory://" }, 1, 0},
	"redis":   {func(t *testing.T) string { return testservers.Redis(t).URL() }, 3, 100 * time.Millisecond},
	"redlock": {func(t *testing.T) string { return testservers.Redlock(t, 3).URL() }, 3, 100 * time.Millisecond},
	"etcd":    {func(t *testing.T) string { return testservers.Etcd(t).URL() }, 3, 2 * time.Second},
}

func TestRefresh(t *testing.T) {
	t.Parallel()
	for name, lock := range locks {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := lock.url(t)
			t.Run("burst", func(t *testing.T) {
				// No burst, however slow the machine, outlasts this cool-down.
				testBurst(t, startFleet(t, lock.processes, settings{"lock": url, "cooldown": "10m"}))
			})
			t.Run("lost response", func(t *testing.T) {
				const cooldown = 2 * time.Second // the least that etcd grants
				testLostResponse(t, startFleet(t, lock.processes, settings{"lock": url, "cooldown": cooldown.String()}), cooldown, lock.slack)
			})
		})
	}
}

// burst sends 100 requests at once with each token, spread over the fleet. All
// must pass. It returns the new tokens that each was given.
func burst(t *testing.T, fleet []instance, tokens ...string) map[string][]string {
	var (
		wg         sync.WaitGroup
		mu         sync.Mutex
		gate       = make(chan struct{})
		successors = map[string][]string{}
	)
	for _, raw := range tokens {
		for i := range 100 {
			wg.Go(func() {
				<-gate
				a := fleet[i%len(fleet)].call(t, "GET /me", raw, nil)
				if a.status != http.StatusOK {
					t.Errorf("request %d gave %d: %s", i, a.status, a.body)
				}
				mu.Lock()
				defer mu.Unlock()
				if a.token != "" {
					successors[raw] = append(successors[raw], a.token)
				}
			})
		}
	}
	close(gate)
	wg.Wait()
	return successors
}

func testBurst(t *testing.T, fleet []instance) {
	if got := burst(t, fleet, fleet[0].login(t, "alice", "")); len(got) > 0 {
		t.Error("a fresh token was replaced")
	}
	for _, devices := range [][]string{{"tablet"}, {"phone", "laptop"}} {
		var due []string
		for _, device := range devices {
			due = append(due, aged(t, fleet[0].login(t, "alice", device)))
		}
		successors := burst(t, fleet, due...)
		for i, old := range due {
			if n := len(successors[old]); n != 1 {
				t.Fatalf("the %s got %d new tokens, want 1", devices[i], n)
			}
			next := successors[old][0]
			if c := claimsOf(t, next); c.SessionID != claimsOf(t, old).SessionID || c.Generation != 1 {
				t.Errorf("the %s's new token is generation %d of session %s", devices[i], c.Generation, c.SessionID)
			}
			for _, s := range fleet {
				if s.want(t, http.StatusOK, "GET /me", next).token != "" {
					t.Error("the new token was replaced at once")
				}
			}
		}
	}
}

// testLostResponse counts the pauses between requests and not the clock, so that
// a slow machine gives the lock more time and never less.
func testLostResponse(t *testing.T, fleet []instance, cooldown, slack time.Duration) {
	const pause = 25 * time.Millisecond
	old := aged(t, fleet[0].login(t, "alice", ""))
	began := time.Now()
	if fleet[0].want(t, http.StatusOK, "GET /me", old).token == "" {
		t.Fatal("the first request with a due token brought no new one")
	}
	limit := 2*cooldown + slack
	for i := range int(limit / pause) {
		time.Sleep(pause)
		if fleet[i%len(fleet)].want(t, http.StatusOK, "GET /me", old).token != "" {
			elapsed := time.Since(began)
			t.Logf("the second token came after %v", elapsed)
			if elapsed < cooldown {
				t.Error("that is within the cool-down")
			}
			return
		}
	}
	t.Errorf("no second token within %v", limit)
}
