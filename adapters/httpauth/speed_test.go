package httpauth_test

import (
	"net/http"
	"testing"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
)

// sink is a ResponseWriter that allocates nothing.
type sink struct {
	header http.Header
	status int
}

func (s *sink) Header() http.Header         { return s.header }
func (s *sink) Write(p []byte) (int, error) { return len(p), nil }
func (s *sink) WriteHeader(status int)      { s.status = status }

type workload struct {
	name   string
	status int
	allocs float64
	serve  func() (status int)
}

func workloads(t testing.TB) []workload {
	a := at.NewAuth(t)
	raw, other := a.Issue("alice").Token, a.Issue("bob").Token
	serve := func(transport adapters.Transport, header, value string) func() int {
		mw := at.Must(httpauth.New(a.Authenticator, httpauth.Config{Wire: adapters.Wire{Transport: transport}}))
		h := mw.Required(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if c, _ := auth.FromContext(r.Context()); c.Subject == "alice" {
				w.WriteHeader(http.StatusOK)
			}
		}))
		w, r := &sink{header: http.Header{}}, at.Request("GET", "/", "", header, value, "Accept", "*/*")
		return func() int {
			h.ServeHTTP(w, r)
			return w.status
		}
	}
	const signature = 43
	forged := raw[:len(raw)-signature] + other[len(other)-signature:]
	return []workload{
		{"repeat", 200, 1, serve(adapters.TransportHeader, "Authorization", "Bearer "+raw)},
		{"repeat-cookie", 200, 1, serve(adapters.TransportCookie, "Cookie", "theme=dark; slideauth="+raw)},
		{"missing", 401, 0, serve(adapters.TransportHeader, "Authorization", "")},
		// The signature check has allocations of its own.
		{"forged", 401, testkit.Allocs(func() { _, _ = a.Authenticate(t.Context(), forged) }) + 1,
			serve(adapters.TransportHeader, "Authorization", "Bearer "+forged)},
	}
}

func TestAllocations(t *testing.T) {
	for _, w := range workloads(t) {
		if status := w.serve(); status != w.status {
			t.Fatalf("%s: status %d", w.name, status)
		}
		if got := testkit.Allocs(func() { w.serve() }); got > w.allocs {
			t.Errorf("%s: %v allocations, want at most %v", w.name, got, w.allocs)
		}
	}
}

func BenchmarkRequired(b *testing.B) {
	for _, w := range workloads(b) {
		b.Run(w.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				w.serve()
			}
		})
	}
}
