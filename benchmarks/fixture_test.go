package benchmarks

import (
	"cmp"
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"log/slog"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/memory"
	"github.com/slideauth/slideauth/token"
)

const liveRevocations = 10_000

var secret = []byte("a secret for benchmarks, 32 bytes")

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var privateKeys = sync.OnceValue(func() map[string]crypto.Signer {
	return map[string]crypto.Signer{
		"EdDSA": ed25519.NewKeyFromSeed(secret[:ed25519.SeedSize]),
		"ES256": must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)),
		"RS256": must(rsa.GenerateKey(rand.Reader, 2048)),
	}
})

// verifyingKey returns the key in the untyped form that the peers take.
func verifyingKey(algorithm string) any {
	if private := privateKeys()[algorithm]; private != nil {
		return private.Public()
	}
	return secret
}

func newSigner(algorithm string) *token.Signer {
	cfg := token.KeyConfig{Secret: secret}
	if private := privateKeys()[algorithm]; private != nil {
		cfg = token.KeyConfig{Private: private}
	}
	return must(token.NewSigner(token.Config{Key: must(token.NewKey(cfg))}))
}

func start(tb testing.TB, cfg auth.Config) *auth.Authenticator {
	if cfg.Signer == nil {
		cfg.Signer = newSigner("HS256")
	}
	cfg.Logger = slog.New(slog.DiscardHandler)
	a := must(auth.New(tb.Context(), cfg))
	tb.Cleanup(func() { _ = a.Close() })
	return a
}

// startWithRevocations returns an authenticator in its default configuration,
// with a store that holds live revocations.
func startWithRevocations(tb testing.TB, signer *token.Signer) *auth.Authenticator {
	store := memory.New(memory.Config{})
	tb.Cleanup(func() { _ = store.Close() })
	revokeMany(tb, store, liveRevocations)
	a := start(tb, auth.Config{Signer: signer, Store: recordsElsewhere{store}})
	if n := a.Health().Revocations; n != liveRevocations {
		tb.Fatalf("%d revocations are loaded", n)
	}
	return a
}

// recordsElsewhere keeps the sessions' records off this process's heap, as a store on a server does.
type recordsElsewhere struct{ session.Store }

func (recordsElsewhere) Raise(_ context.Context, r session.Record, _ time.Duration) (session.State, error) {
	return session.State{Record: r}, nil
}

func revokeMany(tb testing.TB, store session.Store, n int) {
	until := time.Now().Add(24 * time.Hour)
	inParallel(n, func(i int) {
		r := session.Revocation{Subject: subject(i), SessionID: sessionID(), Until: until}
		must(store.Revoke(tb.Context(), r, 24*time.Hour))
	})
}

// clients is how many callers load a backend at once.
const clients = 32

func inParallel(n int, do func(i int)) {
	var wg sync.WaitGroup
	for c := range clients {
		wg.Go(func() {
			for i := c; i < n; i += clients {
				do(i)
			}
		})
	}
	wg.Wait()
}

func subject(i int) string { return "user-" + strconv.Itoa(10_000_000+i) }
func sessionID() string    { return rand.Text()[:22] }

var profile = must(token.NewCustom(map[string]string{"role": "editor"}))

// A ring is tokens as Authorization values, padded to the first's length. They lie in one
// string, so that holding many gives the collector nothing to scan.
type ring struct {
	text string
	size int
}

const bearer = "Bearer "

// newRing signs one token for each of n sessions, with the four claims of a user.
func newRing(signer *token.Signer, n int, generation int64, age time.Duration, edits ...func(i int, c *token.Claims)) ring {
	return newRingOf(signer, n, generation, age, func(i int) token.Custom {
		id := 10_000_000 + i
		return must(token.NewCustom(user{int64(id), "u" + strconv.Itoa(id) + "@example.com", "acme", []string{"reader", neededRole}}))
	}, edits...)
}

func newRingOf(signer *token.Signer, n int, generation int64, age time.Duration, custom func(i int) token.Custom, edits ...func(int, *token.Claims)) ring {
	issued := time.Now().Add(-age).Truncate(time.Second).Add(-877 * time.Millisecond)
	var text strings.Builder
	size := 0
	for i := range n {
		c := token.Claims{
			Subject: subject(i), SessionID: sessionID(), Generation: generation, Epoch: issued.UnixMilli(),
			SessionStart: issued, IssuedAt: issued, ExpiresAt: issued.Add(24 * time.Hour), Custom: custom(i),
		}
		for _, edit := range edits {
			edit(i, &c)
		}
		header := bearer + must(signer.Sign(context.Background(), c))
		size = cmp.Or(size, len(header))
		text.WriteString(header + strings.Repeat(" ", size-len(header)))
	}
	return ring{text.String(), size}
}

func (r ring) len() int { return len(r.text) / r.size }

func (r ring) header(i int) string { return r.text[i*r.size:][:r.size] }

func (r ring) token(i int) string { return r.header(i)[len(bearer):] }

func liveHeapMB() float64 {
	runtime.GC()
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return float64(m.HeapAlloc) / 1e6
}

func reportPercentiles(b *testing.B, samples []time.Duration) {
	slices.Sort(samples)
	b.ReportMetric(samples[len(samples)/2].Seconds()*1e3, "p50-ms")
	b.ReportMetric(samples[len(samples)*99/100].Seconds()*1e3, "p99-ms")
}
