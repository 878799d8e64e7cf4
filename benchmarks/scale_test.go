package benchmarks

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/auth"
)

// BenchmarkActiveSessions spreads requests evenly over many sessions, all of
// which have been refreshed and have a record in Redis. Even traffic is the
// cache's worst case.
func BenchmarkActiveSessions(b *testing.B) {
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			url := redis.start(b)
			client := goredis.NewClient(must(goredis.ParseURL(url)))
			defer client.Close()
			tokens, heapBefore, redisBefore := newRing(newSigner("HS256"), n, 1, 0), liveHeapMB(), usedMemory(b, client)

			var reported, dropped atomic.Int64
			h := protect(start(b, auth.Config{Store: openStore(b, url), OnEvent: func(_ context.Context, e auth.Event) {
				switch e.Kind {
				case auth.EventBackendCall:
					reported.Add(1)
				case auth.EventReportDropped:
					dropped.Add(1)
				}
			}}))
			c := newCaller()
			for i := range n {
				c.send(h, tokens.header(i))
				if i%2000 == 0 { // let the background reports keep up
					for deadline := time.Now().Add(time.Minute); reported.Load() < int64(i-1000) && time.Now().Before(deadline); {
						time.Sleep(time.Millisecond)
					}
				}
			}
			for b.Loop() {
				if status := c.send(h, tokens.header(rand.IntN(n))); status != http.StatusOK {
					b.Fatalf("status = %d", status)
				}
			}
			b.ReportMetric(liveHeapMB()-heapBefore, "heap-MB")
			b.ReportMetric((usedMemory(b, client)-redisBefore)/float64(n), "redis-B/session")
			b.ReportMetric(float64(reported.Load())/float64(n), "reports/session")
			b.ReportMetric(float64(dropped.Load()), "dropped")
			runtime.KeepAlive(tokens)
		})
	}
}

func usedMemory(b *testing.B, client *goredis.Client) (bytes float64) {
	must(fmt.Sscan(client.InfoMap(b.Context(), "memory").Item("Memory", "used_memory"), &bytes))
	return bytes
}

var soakFor = flag.Duration("soak", time.Minute, "how long BenchmarkSoak runs")

// BenchmarkSoak keeps 2,000 users logging in, refreshing and logging out across
// three instances on Redis, and logs the heap and the goroutines ten times.
// Tokens live 30 seconds, so every table fills and drains many times over.
func BenchmarkSoak(b *testing.B) {
	url := redis.start(b)
	var instances []*auth.Authenticator
	for range 3 {
		instances = append(instances, start(b, auth.Config{
			Locker: openLock(b, url), Store: openStore(b, url),
			TTL: 30 * time.Second, RefreshAfter: 2 * time.Second, Cooldown: time.Second, Leeway: time.Second,
		}))
	}
	var requests, refreshes, logouts atomic.Int64
	held := make([]string, 2000)
	visit := func(user int) {
		a := instances[rand.IntN(len(instances))]
		if held[user] == "" {
			held[user] = must(a.Login(b.Context(), auth.Login{Subject: subject(user), Claims: profile})).Token
		}
		res := must(a.Authenticate(b.Context(), held[user]))
		requests.Add(1)
		if res.Refreshed != nil {
			held[user] = res.Refreshed.Token
			refreshes.Add(1)
		}
		if rand.IntN(100) == 0 {
			if err := a.Logout(b.Context(), res.Claims); err != nil {
				b.Error(err)
			}
			held[user] = ""
			logouts.Add(1)
		}
	}
	pace := time.NewTicker(200 * time.Millisecond)
	defer pace.Stop()
	for b.Loop() {
		for tenth := range 10 {
			for end := time.Now().Add(*soakFor / 10); time.Now().Before(end); <-pace.C {
				inParallel(len(held), visit)
			}
			b.Logf("%3d%%: heap %.1f MB, %d goroutines, %d revocations; %d requests, %d refreshes, %d logouts so far", 10*(tenth+1),
				liveHeapMB(), runtime.NumGoroutine(), instances[0].Health().Revocations, requests.Load(), refreshes.Load(), logouts.Load())
		}
	}
}
