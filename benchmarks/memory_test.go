package benchmarks

import (
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/token"
)

// BenchmarkCacheMemory shows what a signer with the default cache_size holds after
// two million sessions of mixed sizes, whose claims were read as two types. Where
// there are two algorithms, one token in fifty has the second.
func BenchmarkCacheMemory(b *testing.B) {
	const sessions, limitMB = 2_000_000, float64(32<<20) / 1e6
	var profiles []token.Custom
	for _, padding := range []int{0, 0, 0, 0, 10, 100, 300, 700, 5000} {
		profiles = append(profiles, must(token.NewCustom(user{Email: strings.Repeat("x", padding), Roles: []string{"<reader>"}})))
	}
	for _, second := range []string{"HS256", "EdDSA"} {
		b.Run("HS256+"+second, func(b *testing.B) {
			usual, rare, now := newSigner("HS256"), newSigner(second), time.Now()
			for b.Loop() {
				before := liveHeapMB()
				verifier := must(token.NewSigner(token.Config{VerifyKeys: append(usual.Keys(), rare.Keys()...)}))
				for i := range sessions {
					issuer := usual
					if i%50 == 0 {
						issuer = rare
					}
					raw := must(issuer.Sign(b.Context(), token.Claims{Subject: subject(i), ExpiresAt: now.Add(time.Hour), Custom: profiles[i%len(profiles)]}))
					if claims := must(verifier.Verify(b.Context(), raw, now)); i%2 == 0 {
						must(token.CustomAs[user](claims))
					} else {
						must(token.CustomAs[map[string]any](claims))
					}
				}
				held := liveHeapMB() - before
				if b.ReportMetric(held*1e6/(1<<20), "heap-MiB"); held > limitMB {
					b.Errorf("%.1f MB are held", held)
				}
				runtime.KeepAlive(verifier)
			}
		})
	}
}
