package benchmarks

import (
	"net/http"
	"net/http/httptest"
	"runtime"
	"testing"
	"time"

	"github.com/slideauth/slideauth/token"
)

// A caller sends requests to a handler with no socket between them, and reuses
// its request and its response.
type caller struct {
	request       *http.Request
	authorization []string
	header        http.Header
	status        int
	body          []byte
	_             [64]byte // keeps two callers off one cache line
}

func newCaller() *caller {
	c := &caller{request: httptest.NewRequest(http.MethodGet, "/", nil), header: http.Header{}, body: make([]byte, 0, 256)}
	c.authorization = make([]string, 1, 8)
	c.request.Header["Authorization"] = c.authorization
	return c
}

func (c *caller) Header() http.Header    { return c.header }
func (c *caller) WriteHeader(status int) { c.status = status }

func (c *caller) Write(p []byte) (int, error) {
	c.body = append(c.body, p...)
	return len(p), nil
}

func (c *caller) WriteString(s string) (int, error) {
	c.body = append(c.body, s...)
	return len(s), nil
}

func (c *caller) send(h http.Handler, authorization string) int {
	c.authorization[0], c.status, c.body = authorization, http.StatusOK, c.body[:0]
	clear(c.header)
	h.ServeHTTP(c, c.request)
	return c.status
}

// inTurn sends the ring's tokens once to warm the handler, and then for as long
// as the benchmark wants.
func inTurn(b *testing.B, h http.Handler, tokens ring, warm, want int) {
	c, next := newCaller(), 0
	send := func() {
		if status := c.send(h, tokens.header(next)); status != want {
			b.Fatalf("status = %d, want %d", status, want)
		}
		if next++; next == tokens.len() {
			next = 0
		}
	}
	for range warm {
		send()
	}
	runtime.GC()
	b.ReportAllocs()
	for b.Loop() {
		send()
	}
}

func forger() *token.Signer { return must(token.NewHMAC([]byte("a guess at the secret, of 32 bytes"))) }

// BenchmarkRequest reads only the subject, with each algorithm and on Echo.
func BenchmarkRequest(b *testing.B) {
	seen := func(algorithm string) func() ring {
		return func() ring { return newRing(newSigner(algorithm), 1000, 1, 0) }
	}
	for _, c := range []struct {
		name, algorithm string
		tokens          func() ring
		warm, status    int
	}{
		{"repeat-HS256", "HS256", seen("HS256"), 1000, http.StatusOK},
		{"repeat-EdDSA", "EdDSA", seen("EdDSA"), 1000, http.StatusOK},
		{"repeat-ES256", "ES256", seen("ES256"), 1000, http.StatusOK},
		{"repeat-RS256", "RS256", seen("RS256"), 1000, http.StatusOK},
	} {
		b.Run(c.name, func(b *testing.B) {
			tokens := c.tokens()
			for _, who := range contenders {
				b.Run(who.name, func(b *testing.B) { inTurn(b, who.build(b, c.algorithm), tokens, c.warm, c.status) })
			}
		})
	}
}

// BenchmarkScaling is the typed case on every core; run it with -cpu 1,2. The
// empty middleware only gives the request a new context, as any must.
func BenchmarkScaling(b *testing.B) {
	tokens := newRing(newSigner("HS256"), 1000, 1, 0)
	for _, who := range []contender{typedContenders[0], typedContenders[1], {"empty", emptyHandler}} {
		b.Run(who.name, func(b *testing.B) {
			h := who.build(b, "HS256")
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				for c, i := newCaller(), 0; pb.Next(); i++ {
					if status := c.send(h, tokens.header(i%1000)); status != http.StatusOK {
						b.Errorf("status = %d", status)
						return
					}
				}
			})
		})
	}
}

// A contender that did less than the others would make the ratios meaningless.
func TestContendersDoTheSameJob(t *testing.T) {
	for _, algorithm := range []string{"HS256", "EdDSA", "ES256", "RS256"} {
		signer := newSigner(algorithm)
		for _, who := range contenders {
			h, c := who.build(t, algorithm), newCaller()
			if status := c.send(h, newRing(signer, 1, 1, 0).header(0)); status != http.StatusOK || string(c.body) != subject(0) {
				t.Errorf("%s, %s: a good token gets %d %q", who.name, algorithm, status, c.body)
			}
			for name, bad := range map[string]ring{"forged": newRing(forger(), 1, 1, 0), "expired": newRing(signer, 1, 1, 25*time.Hour)} {
				if status := c.send(h, bad.header(0)); status != http.StatusUnauthorized {
					t.Errorf("%s, %s: a token that is %s gets %d", who.name, algorithm, name, status)
				}
			}
		}
	}
}
