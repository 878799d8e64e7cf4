package jwks_test

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/jwks"
	"github.com/slideauth/slideauth/token/keyfile"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKey() *token.Key {
	_, private, _ := ed25519.GenerateKey(nil)
	return must(token.NewKey(token.KeyConfig{Private: private}))
}

func sign(s *token.Signer) string {
	now := time.Now()
	return must(s.Sign(context.Background(), token.Claims{Subject: "alice", IssuedAt: now, ExpiresAt: now.Add(time.Hour)}))
}

func tokenOf(k *token.Key) string { return sign(must(token.NewSigner(token.Config{Key: k}))) }

// An issuer answers fetches in memory, so that tests can run on a fake clock.
type issuer struct {
	handler atomic.Pointer[http.HandlerFunc]
	fetches atomic.Int64
	log     bytes.Buffer
}

func (i *issuer) RoundTrip(r *http.Request) (*http.Response, error) {
	i.fetches.Add(1)
	w := httptest.NewRecorder()
	(*i.handler.Load())(w, r)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return w.Result(), nil
}

func (i *issuer) answer(h http.HandlerFunc) { i.handler.Store(&h) }

func body(text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte(text)) }
}

func set(keys ...*token.Key) string { return string(must(jwks.Marshal(keys))) }

func (i *issuer) open(ctx context.Context) (*jwks.Verifier, error) {
	return jwks.NewVerifier(ctx, jwks.Config{
		URL: "https://app:hunter2@issuer.test/keys?key=hunter2", Client: &http.Client{Transport: i}, Logger: slog.New(slog.NewTextHandler(&i.log, nil)),
	})
}

func follow(t *testing.T, keys ...*token.Key) (*issuer, *jwks.Verifier) {
	i := new(issuer)
	i.answer(body(set(keys...)))
	v := must(i.open(t.Context()))
	t.Cleanup(func() { _ = v.Close() })
	return i, v
}

func expect(t *testing.T, v *jwks.Verifier, raw string, want error) {
	t.Helper()
	if _, err := v.Verify(t.Context(), raw, time.Now()); !errors.Is(err, want) {
		t.Errorf("got %v, want %v", err, want)
	}
}

func TestHandlerPublishesOnlyPublicKeys(t *testing.T) {
	secret := must(token.NewKey(token.KeyConfig{Secret: bytes.Repeat([]byte("s"), 32)}))
	rsa := must(keyfile.Load("../keyfile/testdata/rsa.pkcs8.pem", keyfile.Options{}))
	signer := must(token.NewSigner(token.Config{Key: rsa, VerifyKeys: []*token.Key{secret, newKey()}}))
	get := func(method, etag string) *httptest.ResponseRecorder {
		r, w := httptest.NewRequest(method, "/", nil), httptest.NewRecorder()
		r.Header.Set("If-None-Match", etag)
		jwks.Handler(signer).ServeHTTP(w, r)
		return w
	}
	first := get("GET", "")
	var got struct{ Keys []map[string]string }
	if err := json.Unmarshal(first.Body.Bytes(), &got); err != nil || len(got.Keys) != 2 || got.Keys[0]["kid"] != rsa.ID() {
		t.Fatalf("got %s, %v", first.Body, err)
	}
	for i, want := range []string{"alg e kid kty n use", "alg crv kid kty use x"} {
		if members := strings.Join(slices.Sorted(maps.Keys(got.Keys[i])), " "); members != want {
			t.Errorf("key %d has %s, want %s", i, members, want)
		}
	}
	etag := first.Header().Get("ETag")
	if same, post := get("GET", etag).Code, get("POST", "").Code; same != 304 || post != 405 {
		t.Errorf("a repeat gave %d and a POST %d", same, post)
	}
	if err := signer.SetKeys(secret); err != nil {
		t.Fatal(err)
	}
	if w := get("GET", etag); w.Body.String() != `{"keys":[]}` {
		t.Errorf("with only a secret: %d %s", w.Code, w.Body)
	}
}

func TestANewKeyCostsOneFetch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		old, next := newKey(), newKey()
		i, v := follow(t, old)
		i.answer(func(w http.ResponseWriter, r *http.Request) {
			time.Sleep(time.Second)
			body(set(old, next))(w, r)
		})
		raw := tokenOf(next)
		var burst sync.WaitGroup
		for range 50 {
			burst.Go(func() { expect(t, v, raw, nil) })
		}
		burst.Wait()
		if n := i.fetches.Load(); n != 2 {
			t.Errorf("%d fetches, want the first and one more", n)
		}
	})
}

func TestUnknownKeysCauseBoundedFetches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		i, v := follow(t, newKey())
		for range 50 {
			expect(t, v, tokenOf(newKey()), token.ErrUnknownKey)
			expect(t, v, "garbage", token.ErrInvalid)
			time.Sleep(time.Second)
		}
		if n := i.fetches.Load(); n != 6 {
			t.Errorf("%d fetches in 50 s, want the first and one for each 10 s", n)
		}
	})
}

func TestARemovedKeyStopsAtTheNextFetch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a, b := newKey(), newKey()
		i, v := follow(t, a, b)
		rawA, rawB := tokenOf(a), tokenOf(b)
		expect(t, v, rawA, nil) // now cached
		i.answer(body(set(b)))
		time.Sleep(time.Minute + time.Second)
		expect(t, v, rawA, token.ErrInvalid)
		expect(t, v, rawB, nil)

		i.answer(body(set()))
		if err := v.Refresh(t.Context()); err != nil || v.Keys() != nil {
			t.Errorf("an empty set left %v, %v", v.Keys(), err)
		}
		expect(t, v, rawB, token.ErrInvalid)
	})
}

func TestAFailedFetchKeepsTheKeys(t *testing.T) {
	key, other := newKey(), newKey()
	one := strings.TrimSuffix(strings.TrimPrefix(set(other), `{"keys":[`), "]}")
	for cause, h := range map[string]http.HandlerFunc{
		"status 404":     http.NotFound,
		"not a JWK set":  body("<html>"),
		"jwks_uri":       body(`{"jwks_uri":"https://issuer.test/keys"}`),
		"limit of 1 MiB": body(set(other) + strings.Repeat(" ", 1<<20)),
		"101 keys":       body(`{"keys":[` + strings.Repeat(one+",", 100) + one + "]}"),
		"deadline":       func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
		"must be https":  http.RedirectHandler("http://issuer.test/keys", http.StatusFound).ServeHTTP,
		"many redirects": http.RedirectHandler("/again", http.StatusFound).ServeHTTP,
	} {
		t.Run(cause, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				i, v := follow(t, key)
				i.answer(h)
				_, atStart := i.open(t.Context())
				_, unknown := v.Verify(t.Context(), tokenOf(other), time.Now())
				for _, err := range []error{atStart, unknown, v.Refresh(t.Context())} {
					if err == nil || errors.Is(err, token.ErrInvalid) || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
						t.Errorf("got %v", err)
					}
				}
				expect(t, v, tokenOf(key), nil)

				i.answer(body(set(other)))
				time.Sleep(time.Minute + time.Second)
				expect(t, v, tokenOf(other), nil)
				_ = v.Close()
				if log := i.log.String(); strings.Count(log, "\n") != 2 || strings.Contains(log, "hunter2") {
					t.Errorf("want one line for the failure and one for the recovery, got:\n%s", log)
				}
			})
		})
	}
}

func unusableKeys() string {
	_, private, _ := ed25519.GenerateKey(nil)
	return strings.Join([]string{
		string(must(json.Marshal(jose.JSONWebKey{Key: private}))),
		string(must(json.Marshal(jose.JSONWebKey{Key: private.Public(), Use: "enc"}))),
		string(must(json.Marshal(jose.JSONWebKey{Key: bytes.Repeat([]byte("s"), 32)}))),
		`{"kty":"RSA","e":"AQAB","n":"` + strings.Repeat("_", 172) + `"}`, `{"kty":"new"}`, `7`, `null`,
	}, ",")
}

func TestUnusableKeysAreIgnored(t *testing.T) {
	i, key := new(issuer), newKey()
	i.answer(body(`{"keys":[` + unusableKeys() + `]}`))
	if _, err := i.open(t.Context()); err == nil || !strings.Contains(err.Error(), "no public key") {
		t.Errorf("got %v", err)
	}
	i.answer(body(strings.Replace(set(key), "[", "["+unusableKeys()+",", 1)))
	v := must(i.open(t.Context()))
	defer v.Close()
	if keys := v.Keys(); len(keys) != 1 || keys[0].ID() != key.ID() {
		t.Errorf("got %v, want only %v", keys, key)
	}
}

func TestValidate(t *testing.T) {
	for url, ok := range map[string]bool{
		"https://issuer.test/k": true, "http://localhost:1/k": true, "http://127.0.0.1/k": true, "http://[::1]/k": true,
		"http://issuer.test/k": false, "http://localhost.issuer.test": false, "issuer.test/k": false, "file:///k": false, "": false,
	} {
		if err := (jwks.Config{URL: url}).Validate(); (err == nil) != ok {
			t.Errorf("%q: got %v", url, err)
		}
	}
	if err := (jwks.Config{URL: "http://issuer.test/k", InsecureAllowHTTP: true}).Validate(); err != nil {
		t.Errorf("with the waiver: %v", err)
	}
}

func FuzzKeySet(f *testing.F) {
	f.Add(`{"keys":[` + unusableKeys() + `]}`)
	for _, kind := range []string{"rsa", "p256", "p521", "ed25519"} {
		f.Add(set(must(keyfile.LoadSet("../keyfile/testdata/"+kind+".public.pem", keyfile.SetOptions{}))...))
	}
	f.Fuzz(func(t *testing.T, text string) {
		i := new(issuer)
		i.answer(body(text))
		v, err := i.open(t.Context())
		if err != nil {
			return
		}
		defer v.Close()
		for _, k := range v.Keys() {
			if k.CanSign() || k.Public() == nil {
				t.Errorf("%v is not a public key", k)
			}
		}
		published := set(v.Keys()...)
		i.answer(body(published))
		if err := v.Refresh(t.Context()); err != nil || set(v.Keys()...) != published {
			t.Errorf("the keys changed when published again: %v, %v", v.Keys(), err)
		}
	})
}
