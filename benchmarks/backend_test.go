package benchmarks

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	_ "github.com/slideauth/slideauth/config/all"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/session"
)

// A backend starts its servers and returns their URL.
type backend struct {
	name     string
	start    func(testing.TB) string
	hasStore bool
}

var redis = backend{"redis", func(tb testing.TB) string { return testservers.Redis(tb).URL() }, true}

var backends = []backend{
	{"memory", func(testing.TB) string { return "memory://" }, true},
	redis,
	{"redis-cluster", func(tb testing.TB) string { return testservers.RedisCluster(tb).URL() }, true},
	{"redlock-3", func(tb testing.TB) string { return testservers.Redlock(tb, 3).URL() }, false},
	{"etcd", func(tb testing.TB) string { return testservers.Etcd(tb).URL() }, true},
	{"etcd-3", func(tb testing.TB) string { return testservers.EtcdCluster(tb).URL() }, true},
}

func openLock(tb testing.TB, url string) locker.Locker {
	l := must(locker.Open(tb.Context(), url))
	tb.Cleanup(func() { _ = l.Close() })
	return l
}

func openStore(tb testing.TB, url string) session.Store {
	s := must(session.Open(tb.Context(), url))
	tb.Cleanup(func() { _ = s.Close() })
	return s
}

// BenchmarkRefresh authenticates due tokens, each of which must earn a successor.
// It reports the latency of one caller, and the rate of many.
func BenchmarkRefresh(b *testing.B) {
	for _, be := range backends {
		for _, mode := range []string{"lock", "lock+store"} {
			if mode != "lock" && !be.hasStore {
				continue
			}
			b.Run(be.name+"/"+mode, func(b *testing.B) {
				url := be.start(b)
				// With the default timeout, a saturated backend would shed refreshes.
				cfg := auth.Config{Locker: openLock(b, url), BackendTimeout: 10 * time.Second}
				if mode != "lock" {
					cfg.Store = openStore(b, url)
				}
				benchmarkRefresh(b, start(b, cfg))
			})
		}
	}
}

func benchmarkRefresh(b *testing.B, a *auth.Authenticator) {
	prepare := func(b *testing.B) func(int) {
		tokens := newRing(newSigner("HS256"), b.N, 0, 3*time.Hour)
		b.ResetTimer()
		return func(i int) {
			if res, err := a.Authenticate(b.Context(), tokens.token(i)); err != nil || res.Refreshed == nil {
				b.Errorf("no new token; error: %v", err)
			}
		}
	}
	b.Run("latency", func(b *testing.B) {
		samples, refresh := make([]time.Duration, b.N), prepare(b)
		for i := range samples {
			began := time.Now()
			refresh(i)
			samples[i] = time.Since(began)
		}
		reportPercentiles(b, samples)
	})
	b.Run("rate", func(b *testing.B) {
		inParallel(b.N, prepare(b))
		b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "refreshes/s")
	})
}

// BenchmarkLogout times a logout from its call on one instance until another,
// with connections of its own, enforces it.
func BenchmarkLogout(b *testing.B) {
	for _, be := range backends[1:] {
		if !be.hasStore {
			continue
		}
		b.Run(be.name, func(b *testing.B) {
			url := be.start(b)
			here, there := start(b, auth.Config{Store: openStore(b, url)}), start(b, auth.Config{Store: openStore(b, url)})
			var samples []time.Duration
			for b.Loop() {
				claims := must(here.Login(b.Context(), auth.Login{Subject: subject(len(samples))})).Claims
				ctx, done := there.SessionContext(b.Context(), claims)
				began := time.Now()
				if err := here.Logout(b.Context(), claims); err != nil {
					b.Fatal(err)
				}
				<-ctx.Done()
				samples = append(samples, time.Since(began))
				if done(); !errors.Is(context.Cause(ctx), auth.ErrRevoked) {
					b.Fatal(context.Cause(ctx))
				}
			}
			reportPercentiles(b, samples)
		})
	}
}
