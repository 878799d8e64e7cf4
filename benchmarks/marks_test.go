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

var began = time.Now()

// markOf spreads the marks over an hour, in no order of the subjects.
func markOf(i int) time.Time { return began.Add(-time.Duration(i*7919%3600+1) * time.Second) }

func olderThanMarks(_ int, c *token.Claims) { c.SessionStart = began.Add(-48 * time.Hour) }

func reloaded(i int, c *token.Claims) {
	if i < liveMarks {
		c.Terms.ClaimsVersion = markOf(i).UnixMilli()
	}
}

// BenchmarkMarks runs two rows of BenchmarkTable with a claims loader and 100,000 live
// marks. They are on other users, or on the callers, whose tokens name them.
func BenchmarkMarks(b *testing.B) {
	results := newTable()
	for _, w := range []workload{
		{name: "typed", algorithm: "HS256", sessions: fewSessions},
		{name: "crowded", algorithm: "HS256", sessions: manySessions},
	} {
		plain := newRing(newSigner(w.algorithm), w.sessions, 1, 0, olderThanMarks)
		naming := newRing(newSigner(w.algorithm), w.sessions, 1, 0, olderThanMarks, reloaded)
		for range *rounds {
			for _, c := range []struct {
				name   string
				build  func(testing.TB, string) http.Handler
				tokens ring
			}{{"none", typedSlideauth, plain}, {"others", withMarks(manySessions), plain}, {"callers", withMarks(0), naming}} {
				b.Run(w.name+"/"+c.name, func(b *testing.B) {
					results.measure(b, w.name, c.name, w.requests(b, contender{"slideauth", c.build}, c.tokens))
				})
			}
		}
	}
	results.print("none", "others", "callers")
}

// withMarks marks the subjects from first on.
func withMarks(first int) func(testing.TB, string) http.Handler {
	return func(tb testing.TB, algorithm string) http.Handler {
		store := memory.New(memory.Config{})
		tb.Cleanup(func() { _ = store.Close() })
		revokeMany(tb, store, liveRevocations)
		a := start(tb, auth.Config{
			Signer: newSigner(algorithm), Store: marksElsewhere{recordsElsewhere{store}, first},
			LoadClaims: func(context.Context, string) (token.Custom, error) {
				return token.Custom{}, errors.New("no token should be out of date")
			},
		})
		return guardEmail(a)
	}
}

// marksElsewhere feeds the marks without holding them on this process's heap, as a store on a server does.
type marksElsewhere struct {
	session.Store
	first int
}

func (s marksElsewhere) Watch(ctx context.Context, cursor string, deliver func(session.Batch)) error {
	const life = 24 * time.Hour
	id := fmt.Sprint("slideauth:claims:", life.Milliseconds())
	for i := s.first; i < s.first+liveMarks; i++ {
		deliver(session.Batch{Revocations: []session.Revocation{{Subject: subject(i), SessionID: id, Until: markOf(i).Add(life)}}})
	}
	return s.Store.Watch(ctx, cursor, deliver)
}

// Marks that had no effect would cost nothing.
func TestTheBenchmarksMarksAreLive(t *testing.T) {
	h, c := withMarks(0)(t, "HS256"), newCaller()
	stale, fresh := newRing(newSigner("HS256"), 1, 1, 0, olderThanMarks), newRing(newSigner("HS256"), 1, 1, 0, olderThanMarks, reloaded)
	if before, after := c.send(h, stale.header(0)), c.send(h, fresh.header(0)); before != http.StatusServiceUnavailable || after != http.StatusOK {
		t.Errorf("claims from before the mark get %d, and from after it %d", before, after)
	}
}
