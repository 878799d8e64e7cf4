// Package selftest tests conformance cases against implementations that are
// sound or broken on purpose. They run on a fake clock, so a verdict does not
// depend on the machine's speed.
package selftest

import (
	"bytes"
	"compress/flate"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
)

// runs is how often a fault must be caught, with no miss.
const runs = 20

// A Fault is a way to break an implementation.
type Fault struct {
	// Name turns the fault on. The empty name is the sound implementation.
	Name string
	// CaughtBy is the case that must fail, and Seen is part of what it must report.
	CaughtBy, Seen string
}

// Run checks that the sound implementation passes every case, that each fault is
// caught, and that every case catches one. Each call of build makes a new
// implementation, and its cases.
func Run(t *testing.T, faults []Fault, build func(t *testing.T, fault string) []suite.Case) {
	t.Run("sound", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			for _, c := range build(t, "") {
				if err := c.Do(t.Context()); err != nil {
					t.Errorf("%s: %v", c.Name, err)
				}
				if !slices.ContainsFunc(faults, func(f Fault) bool { return f.CaughtBy == c.Name }) {
					t.Errorf("no fault shows that %s can fail", c.Name)
				}
			}
		})
	})
	for _, f := range faults {
		t.Run(f.Name+"/"+f.CaughtBy, func(t *testing.T) {
			for run := 1; run <= runs; run++ {
				synctest.Test(t, func(t *testing.T) { caught(t, run, f, build(t, f.Name)) })
			}
		})
	}
}

// EveryRuleCatches fails if a case is not among catchers, which name those that
// catch a fault. Names are "variant/rule", and one variant stands for all.
func EveryRuleCatches(t *testing.T, cases []suite.Case, catchers []string) {
	t.Helper()
	for _, c := range cases {
		_, rule, _ := strings.Cut(c.Name, "/")
		if !slices.ContainsFunc(catchers, func(name string) bool { return strings.HasSuffix(name, "/"+rule) }) {
			t.Errorf("no fault shows that %s can fail", c.Name)
		}
	}
}

func caught(t *testing.T, run int, f Fault, cases []suite.Case) {
	i := slices.IndexFunc(cases, func(c suite.Case) bool { return c.Name == f.CaughtBy })
	if i < 0 {
		t.Fatalf("there is no case %s", f.CaughtBy)
	}
	err := cases[i].Do(t.Context())
	if err == nil {
		t.Fatalf("run %d missed the fault", run)
	}
	if _, seen, _ := strings.Cut(err.Error(), "\nseen: "); !strings.Contains(seen, f.Seen) {
		t.Fatalf("run %d failed, but not with %q: %v", run, f.Seen, err)
	}
}

// A Server is the part of a fake backend that is the same for every kind.
type Server struct {
	// Fault is the name of the one that is turned on.
	Fault string
	// Stopped is closed when the test ends. A goroutine that a fault leaks waits for it.
	Stopped <-chan struct{}

	down chan struct{} // holds a value during an outage
}

// NewServer returns a Server for a test that Run started.
func NewServer(t *testing.T, fault string) *Server {
	// The fake clock stops with the test, so let what is asleep finish first.
	t.Cleanup(func() { time.Sleep(time.Hour) })
	return &Server{Fault: fault, Stopped: t.Context().Done(), down: make(chan struct{}, 1)}
}

// Down reports whether the exposed handles are cut off.
func (s *Server) Down() bool { return len(s.down) > 0 }

// Start gives b an outage called "cut", and opens its handles until the test ends.
func Start[H io.Closer](t *testing.T, s *Server, b *backend.Backend[H]) *backend.Backend[H] {
	b.Outages = []backend.Outage{{Name: "cut", Cut: func() { s.down <- struct{}{} }, Restore: func() { <-s.down }}}
	t.Cleanup(func() { _ = b.Close() }) // a fake's Close cannot fail
	if err := b.Start(t.Context()); err != nil {
		t.Fatal(err)
	}
	return b
}

// FitsIndex reports whether PostgreSQL could use name as a primary key: it
// compresses a long entry, and refuses one that is still over 2704 bytes.
func FitsIndex(name string) bool {
	const limit = 2704
	if len(name) <= limit {
		return true
	}
	var compressed bytes.Buffer
	w, _ := flate.NewWriter(&compressed, flate.BestSpeed) // the level is valid, and a Buffer never fails
	_, _ = io.WriteString(w, name)
	_ = w.Close()
	return compressed.Len() <= limit
}
