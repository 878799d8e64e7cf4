//go:build unix

package benchmarks

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

const liveMarks = 100_000

// BenchmarkMarks runs two rows of BenchmarkTable with a claims loader and 100,000 live
// marks. They are on other users, or on those who send the requests and have logged in since.
func BenchmarkMarks(b *testing.B) {
	results := newTable()
	all := []contender{{"none", typedSlideauth}, {"others", withMarks(manySessions)}, {"callers", withMarks(0)}}
	for _, w := range []workload{
		{name: "typed", algorithm: "HS256", sessions: fewSessions},
		{name: "crowded", algorithm: "HS256", sessions: manySessions},
	} {
		tokens := w.tokens()
		for range *rounds {
			for _, who := range all {
				b.Run(w.name+"/"+who.name, func(b *testing.B) { results.measure(b, w.name, who.name, w.requests(b, who, tokens)) })
			}
		}
	}
	results.print("none", "others", "callers")
}

// withMarks marked the subjects from first on, an hour ago.
func withMarks(first int) func(testing.TB, string) http.Handler {
	return func(tb testing.TB, algorithm string) http.Handler {
		store := memory.New(memory.Config{})
		tb.Cleanup(func() { _ = store.Close() })
		revokeMany(tb, store, liveRevocations)
		id, until := fmt.Sprint("slideauth:claims:", (24*time.Hour).Milliseconds()), time.Now().Add(23*time.Hour)
		for i := range liveMarks {
			must(store.Revoke(tb.Context(), session.Revocation{Subject: subject(first + i), SessionID: id, Until: until}, 23*time.Hour))
		}
		a := start(tb, auth.Config{
			Signer: newSigner(algorithm), Store: recordsElsewhere{store},
			LoadClaims: func(context.Context, string) (token.Custom, error) {
				return token.Custom{}, errors.New("no token should be out of date")
			},
		})
		return guardEmail(a)
	}
}

// Marks that had no effect would cost nothing.
func TestTheBenchmarksMarksAreLive(t *testing.T) {
	h, c := withMarks(0)(t, "HS256"), newCaller()
	for age, want := range map[time.Duration]int{0: http.StatusOK, 90 * time.Minute: http.StatusServiceUnavailable} {
		if status := c.send(h, newRing(newSigner("HS256"), 1, 1, age).header(0)); status != want {
			t.Errorf("a login of %v ago gets %d, want %d", age, status, want)
		}
	}
}
