//go:build unix

package benchmarks

import (
	"bytes"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"runtime"
	"runtime/metrics"
	"slices"
	"strings"
	"syscall"
	"testing"
	"text/tabwriter"
	"time"
)

// cpuTime is that of the whole process, so it counts the garbage collector, and
// leaves out whatever else the machine runs.
func cpuTime() time.Duration {
	var u syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &u); err != nil {
		panic(err)
	}
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}

// The machine's speed drifts, so the contenders take turns, and a ratio is the
// median of the rounds' ratios.
var rounds = flag.Int("rounds", 5, "how many turns each contender has in BenchmarkTable and BenchmarkAdapters")

// A table holds microseconds of CPU time for one request, one for each round.
type table struct {
	rows  []string
	cells map[string]map[string][]float64
}

// measure runs request as b's loop, and records its cost. The request returns
// any CPU time that it spent on setting up.
func (t *table) measure(b *testing.B, row, column string, request func() (setUp time.Duration)) {
	settleHeap()
	b.ReportAllocs()
	start := cpuTime()
	for b.Loop() {
		start += request()
	}
	each := float64(cpuTime()-start) / float64(b.N)
	b.ReportMetric(each, "cpu-ns/op")
	if t.cells[row] == nil {
		t.rows, t.cells[row] = append(t.rows, row), map[string][]float64{}
	}
	t.cells[row][column] = append(t.cells[row][column], each/1e3)
}

var garbage []byte

// settleHeap grows the heap to its steady size, so that no request pays for the
// first touch of a page, as none does in a service that has run for a while.
func settleHeap() {
	runtime.GC()
	cycles := []metrics.Sample{{Name: "/gc/cycles/total:gc-cycles"}}
	metrics.Read(cycles)
	for until := cycles[0].Value.Uint64() + 2; cycles[0].Value.Uint64() < until; metrics.Read(cycles) {
		garbage = bytes.Repeat([]byte{1}, 16<<10)
	}
}

// A scope lets a benchmark free a handler before it builds the next.
type scope struct {
	testing.TB
	cleanups []func()
}

func (s *scope) Cleanup(f func()) { s.cleanups = append(s.cleanups, f) }

func (s *scope) close() {
	for _, f := range slices.Backward(s.cleanups) {
		f()
	}
	s.cleanups = nil
}

func newTable() *table { return &table{cells: map[string]map[string][]float64{}} }

// print gives medians, each with its ratio to the first column's unless that is tiny.
func (t *table) print(columns ...string) {
	w := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	fmt.Fprint(w, "\nCPU µs a request\t"+strings.Join(columns, "\t")+"\n")
	for _, row := range t.rows {
		fmt.Fprint(w, row)
		first := t.cells[row][columns[0]]
		for i, column := range columns {
			fmt.Fprint(w, "\t")
			cell := t.cells[row][column]
			if len(cell) > 0 {
				fmt.Fprintf(w, "%.2f", median(cell))
			}
			if i > 0 && len(cell) > 0 && len(cell) == len(first) {
				ratios := make([]float64, len(cell))
				for round := range cell {
					ratios[round] = cell[round] / first[round]
				}
				if ratio := median(ratios); ratio > 0.5 {
					fmt.Fprintf(w, " (%.2fx)", ratio)
				}
			}
		}
		fmt.Fprintln(w)
	}
	_ = w.Flush()
}

func median(samples []float64) float64 {
	return slices.Sorted(slices.Values(samples))[len(samples)/2]
}

const (
	fewSessions  = 1000
	manySessions = 200_000
	// cacheFill is enough tokens to leave the default cache no room.
	cacheFill = 40_000
)

// A workload is one row of BenchmarkTable.
type workload struct {
	name, algorithm string
	contenders      []contender
	sessions        int
	// firstUse sends no token twice to one handler. Its tokens are logins'.
	firstUse, forged bool
}

// BenchmarkTable prints the main table of docs/performance.md. Run it with -cpu 1.
func BenchmarkTable(b *testing.B) {
	results := newTable()
	for _, w := range []workload{
		{name: "subject", algorithm: "HS256", contenders: contenders[:3], sessions: fewSessions},
		{name: "typed", algorithm: "HS256", contenders: typedContenders, sessions: fewSessions},
		{name: "crowded", algorithm: "HS256", contenders: typedContenders, sessions: manySessions},
		{name: "crowded-EdDSA", algorithm: "EdDSA", contenders: typedContenders, sessions: manySessions},
		{name: "first", algorithm: "HS256", contenders: typedContenders, sessions: manySessions, firstUse: true},
		{name: "forged", algorithm: "HS256", contenders: typedContenders, sessions: fewSessions, forged: true},
	} {
		b.Run(w.name, func(b *testing.B) {
			tokens := w.tokens()
			for range *rounds {
				for _, who := range w.contenders {
					b.Run(who.name, func(b *testing.B) { results.measure(b, w.name, who.name, w.requests(b, who, tokens)) })
				}
			}
		})
	}
	results.print("slideauth", "golang-jwt", "kataras", "jwx", "jwtauth")
}

func (w workload) tokens() ring {
	switch {
	case w.forged:
		return newRing(forger(), w.sessions, 1, 0)
	case w.firstUse:
		return newRing(newSigner(w.algorithm), w.sessions, 0, 0)
	}
	return newRing(newSigner(w.algorithm), w.sessions, 1, 0)
}

var touched byte

// atRandom draws tokens a batch ahead and reads them, since a server's header is
// fresh from the socket, and not in memory that has long gone cold.
func atRandom(tokens ring) func() int {
	var batch [32]int
	left := 0
	return func() int {
		if left == 0 {
			for i := range batch {
				batch[i] = rand.IntN(tokens.len())
			}
			for offset := 0; offset < tokens.size; offset += 32 {
				for _, i := range batch {
					touched += tokens.header(i)[offset]
				}
			}
			left = len(batch)
		}
		left--
		return batch[left]
	}
}

// requests returns a function that sends the next request to a warm handler.
func (w workload) requests(b *testing.B, who contender, tokens ring) func() time.Duration {
	c, want, seen := newCaller(), http.StatusOK, w.sessions
	if w.forged {
		want = http.StatusUnauthorized
	}
	if w.firstUse {
		seen = cacheFill
	}
	if who.name != "slideauth" {
		seen = fewSessions // a peer remembers nothing
	}
	var h http.Handler
	send := func(i int) {
		if status := c.send(h, tokens.header(i)); status != want {
			b.Fatalf("status = %d, want %d", status, want)
		}
	}
	built := &scope{TB: b}
	b.Cleanup(built.close)
	warm := func() {
		built.close()
		h = who.build(built, w.algorithm)
		for i := range seen {
			if send(i); i%100 == 0 {
				runtime.Gosched() // let the background reports keep up
			}
		}
	}
	warm()
	next := seen
	switch {
	case w.sessions == fewSessions:
		return func() time.Duration { next++; send(next % fewSessions); return 0 }
	case !w.firstUse:
		draw := atRandom(tokens)
		return func() time.Duration { send(draw()); return 0 }
	}
	return func() (setUp time.Duration) {
		if next == w.sessions {
			b.StopTimer()
			defer b.StartTimer()
			start := cpuTime()
			warm()
			settleHeap()
			next, setUp = seen, cpuTime()-start
		}
		send(next)
		next++
		return setUp
	}
}
