package token

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"
)

// countedKey returns a key pair that counts its signature checks.
func countedKey(t *testing.T, seed byte, checks *int) *Key {
	k, err := NewKey(KeyConfig{Private: ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize)), ID: "one name"})
	if err != nil {
		t.Fatal(err)
	}
	verify := k.verify
	k.verify = func(signed string, signature []byte, s *scratch) bool {
		*checks++
		return verify(signed, signature, s)
	}
	return k
}

func TestASignatureIsCheckedOnceUnlessTheCacheIsOff(t *testing.T) {
	const sessions = 100 // the cache has room for the claims of 16
	now := time.Unix(1800000000, 0)
	for cacheBytes, again := range map[int]int{128 << 10: 0, NoCache: sessions} {
		var checks int
		key, other := countedKey(t, 1, &checks), countedKey(t, 2, new(int))
		s, _ := NewSigner(Config{Key: key, CacheBytes: cacheBytes})
		forger, _ := NewSigner(Config{Key: other})
		pass := func(by *Signer, at time.Time, want error) int {
			checks = 0
			for i := range sessions {
				raw, _ := by.Sign(t.Context(), Claims{Subject: strconv.Itoa(i), ExpiresAt: now.Add(time.Hour)})
				if _, err := s.Verify(t.Context(), raw, at); !errors.Is(err, want) {
					t.Fatalf("%v, want %v", err, want)
				}
			}
			return checks
		}
		pass(s, now, nil)
		pass(forger, now, ErrInvalid)
		pass(forger, now, ErrInvalid)
		pass(s, now.Add(time.Hour), ErrExpired)
		if n := pass(s, now, nil); n != again {
			t.Errorf("with %d bytes, %d signatures were checked again", cacheBytes, n)
		}
		if err := s.SetKeys(key, other); err != nil || pass(s, now, nil) != again {
			t.Errorf("with %d bytes, adding a key had %d signatures checked again: %v", cacheBytes, checks, err)
		}
		issuer, _ := NewSigner(Config{Key: key})
		if err := s.SetKeys(other); err != nil {
			t.Fatal(err)
		}
		pass(issuer, now, ErrInvalid)
	}
}

func TestTheDefaultBytesHoldAMillionReceipts(t *testing.T) {
	const million = 1_000_000
	s, _ := NewSigner(Config{Key: countedKey(t, 1, new(int))})
	table, held := s.keys.Load().receipts, 0
	for pass := range 2 {
		r := rand.NewPCG(1, 2)
		for range million {
			if next := (receipt{r.Uint64(), r.Uint64() | 1}); pass == 0 {
				table.keep(next)
			} else if table.has(next) {
				held++
			}
		}
	}
	if held < million*97/100 {
		t.Errorf("%d are held", held)
	}
}

func TestOnlyGoodTokensEnterAFullCache(t *testing.T) {
	now := time.Unix(1800000000, 0)
	signerOf := func(secret string) *Signer {
		key, _ := NewKey(KeyConfig{Secret: []byte(secret)})
		s, _ := NewSigner(Config{Key: key, CacheBytes: bucketBudget})
		return s
	}
	s, forger := signerOf("a secret for tests, of 32 bytes."), signerOf("a guess at the secret, of 32 bytes")
	send := func(by *Signer, subject int, life time.Duration) (cached bool) {
		raw, _ := by.Sign(t.Context(), Claims{Subject: strconv.Itoa(subject), ExpiresAt: now.Add(life)})
		claims, _ := s.keys.Load().cache.get(raw)
		_, _ = s.Verify(t.Context(), raw, now)
		return claims != nil
	}
	for i := range cacheWays {
		send(s, i, time.Hour)
	}
	for i := range 1000 {
		send(forger, i, time.Hour)
		send(s, i, -time.Hour)
	}
	for i := range cacheWays {
		if !send(s, i, time.Hour) {
			t.Errorf("token %d was evicted", i)
		}
	}
	for uses := 0; !send(s, cacheWays, time.Hour); uses++ {
		if uses == 100*admitOneIn {
			t.Fatal("a busy token never gets in")
		}
	}
}
