package config_test

import (
	"context"
	"encoding/json"
	"errors"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/token"
)

// openShared stands for a backend of somebody else's.
func openShared(ctx context.Context, url string) (locker.Handle, error) {
	if strings.HasSuffix(url, "down") {
		return nil, errors.New("cannot reach " + url)
	}
	return locker.Open(ctx, "memory://")
}

func TestTimesReachTheFlow(t *testing.T) {
	for name, text := range map[string]string{
		"defaults": "",
		"set":      "ttl: 10h\nrefresh_after: 1h\nmax_lifetime: 20h\ncooldown: 1m\ngrace: 5m\nleeway: 0\non_reuse: reject",
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c := must(load(t, t.TempDir(), withSecret+"store: memory\n"+text))
				rt, _ := open(t, c, config.Options{})
				c = c.WithDefaults()
				first := login(t, rt)
				refreshes := func(after config.Duration, want bool) *auth.Issued {
					t.Helper()
					time.Sleep(time.Duration(after))
					res := expect(t, rt, first, nil)
					if (res.Refreshed != nil) != want {
						t.Fatalf("refreshed: %v, want %v", !want, want)
					}
					return res.Refreshed
				}
				const second = config.Duration(time.Second)
				refreshes(c.RefreshAfter, false)
				refreshes(second, true)
				refreshes(c.Cooldown-second, false)
				next := refreshes(2*second, true)
				if life := next.Claims.ExpiresAt.Sub(next.Claims.IssuedAt); life != time.Duration(c.TTL) {
					t.Errorf("the token lives %v, want %v", life, c.TTL)
				}
				expect(t, rt, next.Token, nil)
				refreshes(c.Grace+max(c.Leeway, 0)-second, false)
				time.Sleep(2 * time.Second)
				expect(t, rt, first, auth.ErrReused)
				expect(t, rt, next.Token, map[auth.ReuseAction]error{auth.ReuseRevoke: auth.ErrRevoked}[c.OnReuse])
			})
		})
	}
}

func TestCodeAddsWhatFilesCannot(t *testing.T) {
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	events := make(chan auth.EventKind, 100)
	c := must(config.ReadFile(write(t, t.TempDir(), "auth.yaml", withSecret+"ttl: 1h")))
	rt, log := open(t, c, config.Options{
		Now:       func() time.Time { return now },
		Policy:    policy.Func(func(token.Claims, time.Time) bool { return true }),
		OnRefresh: func(context.Context, token.Claims) (token.Custom, error) { return token.Custom{}, auth.ErrDenied },
		OnEvent:   func(_ context.Context, e auth.Event) { events <- e.Kind },
	})
	expect(t, rt, must(rt.Signer.Sign(t.Context(), token.Claims{Subject: "a", ExpiresAt: now.Add(time.Minute)})), auth.ErrDenied)
	if len(events) == 0 || !rt.Auth.Now().Equal(now) || log.count("memory lock") != 1 {
		t.Errorf("%d events, clock %v, log: %s", len(events), rt.Auth.Now(), &log.text)
	}
}

func TestWire(t *testing.T) {
	rt := start(t, t.TempDir(), withSecret+`transport: cookie
request_header: X-In
response_header: X-Out
cookie_name: s
cookie_domain: a.example
cookie_path: /app
cookie_same_site: Strict
cookie_insecure_allow_http: true
trusted_origins: [https://b.example]`)
	want := adapters.Wire{
		Transport: "cookie", RequestHeader: "X-In", ResponseHeader: "X-Out", TrustedOrigins: []string{"https://b.example"},
		Cookie: adapters.Cookie{Name: "s", Domain: "a.example", Path: "/app", SameSite: "strict", InsecureAllowHTTP: true},
	}
	if !reflect.DeepEqual(rt.Wire, want) {
		t.Errorf("got %+v", rt.Wire)
	}
}

func TestAlgorithms(t *testing.T) {
	rsa, dir := keyFixture("rsa.pkcs1.pem"), t.TempDir()
	for text, want := range map[string]string{
		withSecret + "algorithm: hs512\nverify_secrets: " + otherSecret:                      "HS512 HS512",
		"key_file: " + rsa + "\nalgorithm: PS256\nverify_secrets: " + secret:                 "PS256 HS256",
		"key_file: " + rsa + "\nverify_key_files: " + rsa + "\nverify_algorithms: [PS512]":   "RS256 PS512",
		"key: " + string(must(json.Marshal(newKeyPEM()))) + "\nverify_key_files: " + rsa:     "EdDSA RS256",
		"verify_only: true\nkey_file: " + keyFixture("p384.public.pem"):                      "ES384",
		`key: '{"kty":"oct","alg":"HS384","k":"` + strings.Repeat("_w", 32) + `"}'`:          "HS384",
		"verify_only: true\nverify_secrets: " + secret + "\nverify_algorithms: HS256, HS384": "HS256 HS384",
	} {
		var got []string
		for _, k := range start(t, dir, text).Keys() {
			got = append(got, k.Algorithm())
		}
		if strings.Join(got, " ") != want {
			t.Errorf("got %v, want %s", got, want)
		}
	}
}

func foreign(key string, claims jwt.MapClaims) string {
	claims["exp"] = time.Now().Add(time.Hour).Unix()
	return must(jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(key)))
}

func TestMovingOffAWeakSecret(t *testing.T) {
	dir := t.TempDir()
	const common = "key_file: k\nsubject_claim: uid\nissuer: me\naudience: api\ncache_size: off\n"
	write(t, dir, "k", newKeyPEM())
	rt, log := open(t, must(load(t, dir, common+"verify_secrets: [weak]\ninsecure_allow_short_secret: true")), config.Options{})
	old := foreign("weak", jwt.MapClaims{"uid": 7, "iss": "me", "aud": "api"})
	res := expect(t, rt, old, nil)
	expect(t, rt, foreign("weak", jwt.MapClaims{"uid": 7, "iss": "me", "aud": "other"}), auth.ErrInvalid)
	expect(t, rt, foreign("weak", jwt.MapClaims{"uid": 7, "iss": "other", "aud": "api"}), auth.ErrInvalid)
	if res.Claims.Subject != "7" || res.Refreshed == nil || log.count("insecure_allow_short_secret") != 1 {
		t.Fatalf("got %+v; log: %s", res, &log.text)
	}
	later := start(t, dir, common)
	expect(t, later, res.Refreshed.Token, nil)
	expect(t, later, old, auth.ErrInvalid)
}

func TestLegacy(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "java", "story\n")
	java := foreign("alice"+"story", jwt.MapClaims{"account": "alice", "currentTimeMillis": "1000"})
	for text, signsWith := range map[string]string{
		withSecret + "legacy_secret_file: java":                 secret,
		withSecret + "legacy_secret: story\nlegacy_issue: true": "alice" + "story",
		"legacy_secret: story\nlegacy_issue: true":              "alice" + "story",
		"legacy_secret: story\nverify_only: true":               "",
	} {
		next := expect(t, start(t, dir, text), java, nil).Refreshed
		if (next == nil) != (signsWith == "") {
			t.Errorf("%s: new token: %v", text, next)
		} else if next != nil {
			if _, err := jwt.Parse(next.Token, func(*jwt.Token) (any, error) { return []byte(signsWith), nil }); err != nil {
				t.Errorf("%s: %v", text, err)
			}
		}
	}
}

func TestFollowingAJWKS(t *testing.T) {
	issuer := start(t, t.TempDir(), "issuer: me", "SLIDEAUTH_KEY="+strings.ReplaceAll(newKeyPEM(), "\n", `\n`))
	server := httptest.NewTLSServer(issuer.JWKSHandler())
	defer server.Close()
	dir := t.TempDir()
	write(t, dir, "url", server.URL+"\n")
	opts := config.Options{JWKSClient: server.Client()}
	rt, _ := open(t, must(load(t, dir, "jwks_url_file: url\nissuer: me")), opts)
	expect(t, rt, login(t, issuer), nil)
	if _, err := rt.Auth.Login(t.Context(), auth.Login{Subject: "alice"}); err == nil {
		t.Error("a service that only verifies logged in")
	}
	strict, _ := open(t, must(load(t, dir, "jwks_url_file: url\nissuer: other")), opts)
	expect(t, strict, login(t, issuer), auth.ErrInvalid)
}

// TestMain checks that the parts which did open are closed again.
func TestAFailedBackendStopsTheStart(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "k", newKeyPEM())
	write(t, dir, "url", "shared://app:"+canary+"@down\n")
	c := must(load(t, dir, "key_file: k\nlock_file: url"))
	if lock, store := must(c.LockURL()), must(c.StoreURL()); !strings.Contains(lock.Reveal(), canary) || !store.IsZero() {
		t.Errorf("lock %v, store %v", lock, store)
	}
	_, err := config.Open(t.Context(), c, config.Options{})
	if _, wrong := errors.AsType[config.Mistakes](err); wrong || err == nil || strings.Contains(err.Error(), canary) ||
		!strings.Contains(err.Error(), "auth.yaml:2: lock_file: open shared://app:xxxxx@down") {
		t.Errorf("got %v", err)
	}
}
