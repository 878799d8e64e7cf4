package token_test

import (
	"crypto/ed25519"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
	"unsafe"

	"github.com/slideauth/slideauth/token"
)

func TestCacheNeverChangesAnAnswer(t *testing.T) {
	// In each set, two keys have one name.
	t.Run("secrets", func(t *testing.T) {
		compareWithNoCache(t, 20_000, keyFor("HS256"), keyFor("HS512"),
			must(token.NewKey(token.KeyConfig{Secret: []byte(strings.Repeat("k", 32)), ID: keyFor("HS256").ID()})))
	})
	t.Run("key pairs", func(t *testing.T) {
		compareWithNoCache(t, 6000, keyFor("HS256"), keyFor("EdDSA"),
			must(token.NewKey(token.KeyConfig{Private: ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), ID: keyFor("EdDSA").ID()})))
	})
}

func compareWithNoCache(t *testing.T, rounds int, keys ...*token.Key) {
	seed := rand.Uint64()
	t.Log("seed", seed)
	r := rand.New(rand.NewPCG(seed, 0))
	plain := signerFor(token.Config{CacheBytes: token.NoCache})
	cached := []*token.Signer{signerFor(token.Config{}), signerFor(token.Config{CacheBytes: 4 << 10})}

	var tokens []string
	for i := range 100 {
		c := sessionClaims()
		c.Subject, c.ExpiresAt = fmt.Sprint("user", i), testNow.Add(time.Duration(r.IntN(100))*time.Second)
		tokens = append(tokens, must(signerFor(token.Config{Key: keys[i%3], CacheBytes: token.NoCache}).Sign(t.Context(), c)))
	}
	passed, buffer := 0, make([]byte, 0, token.MaxSize)
	for range rounds {
		if r.IntN(rounds/20) == 0 {
			signing, verifying := keys[r.IntN(3)], keys[r.IntN(3)]
			for _, s := range append(cached, plain) {
				if err := s.SetKeys(signing, verifying); err != nil {
					t.Fatal(err)
				}
			}
		}
		// Every token arrives in the same memory, as it does from fasthttp.
		buffer = append(buffer[:0], tokens[r.IntN(len(tokens))]...)
		if r.IntN(5) == 0 {
			buffer[r.IntN(len(buffer))] ^= 1 << r.IntN(7)
		}
		raw, now := unsafe.String(&buffer[0], len(buffer)), time.Unix(testNow.Unix()+r.Int64N(100), 0)
		want, wantErr := plain.Verify(t.Context(), raw, now)
		for _, s := range cached {
			if got, err := s.Verify(t.Context(), raw, now); got != want || fmt.Sprint(err) != fmt.Sprint(wantErr) {
				t.Fatalf("with a cache: %+v, %v\nwithout: %+v, %v", got, err, want, wantErr)
			}
		}
		if wantErr == nil {
			passed++
		}
	}
	if passed < rounds/20 {
		t.Errorf("only %d tokens passed", passed)
	}
}

func liveHeap() int {
	runtime.GC()
	runtime.GC() // a sync.Pool empties in two
	var m runtime.MemStats
	runtime.ReadMemStats(&m)
	return int(m.HeapAlloc)
}

func TestCacheKeepsToItsBytes(t *testing.T) {
	const limit = 1 << 20
	otherCookies := strings.Repeat("x", 4000)
	for padding, algorithm := range map[int]string{0: "HS256", 1: "EdDSA", 700: "HS256", 5500: "HS256", 5501: "EdDSA"} {
		c, key := sessionClaims(), keyFor(algorithm)
		c.Custom = must(token.NewCustom(map[string]string{"a": strings.Repeat("x", padding), "b": ""}))
		before, s := liveHeap(), signerFor(token.Config{Key: key, CacheBytes: limit})
		for c.Generation = 0; c.Generation < 3*limit/int64(600+3*padding); c.Generation++ {
			// A token is often a small part of a header, which the cache must not keep alive.
			verified(t, s, (otherCookies + must(s.Sign(t.Context(), c)))[len(otherCookies):])
		}
		if used := liveHeap() - before; used > limit || used < limit/3 {
			t.Errorf("with %d bytes of claims the cache takes %d bytes; the limit is %d", padding, used, limit)
		}
		runtime.KeepAlive(s)
	}
}

func TestOneRequestCannotAlterAnothersClaims(t *testing.T) {
	s := signerFor(token.Config{CacheBytes: 4 << 10})
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			want := sessionClaims()
			for i := range 500 {
				want.Generation = int64(i % 8)
				c, err := s.Verify(t.Context(), must(s.Sign(t.Context(), want)), testNow)
				if c != want || err != nil {
					t.Errorf("claims = %+v, %v", c, err)
					return
				}
				value, _ := c.Custom.Get("uid")
				clear(value)
				clear(must(c.Custom.MarshalJSON()))
			}
		})
	}
	wg.Wait()
}
