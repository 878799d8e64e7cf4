package legacy_test

import (
	"encoding/json"
	"errors"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/legacy"
)

// javaTokens were signed by java-jwt 3.4.1.
type javaTokens struct {
	Secret   string
	IssuedMS int64 `json:"issued_ms"`
	Expires  int64
	Tokens   []struct{ Account, Token string }
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func loadJavaTokens(t testing.TB) (j javaTokens) {
	if err := json.Unmarshal(must(os.ReadFile("testdata/legacy-tokens.json")), &j); err != nil || len(j.Tokens) == 0 {
		t.Fatalf("%d tokens, %v", len(j.Tokens), err)
	}
	return j
}

// strictSigner requires an issuer and an audience, which legacy tokens lack.
func strictSigner() *token.Signer {
	key := must(token.NewKey(token.KeyConfig{Secret: []byte("a secret for tests, of 32 bytes.")}))
	return must(token.NewSigner(token.Config{Key: key, Issuer: "shop", Audience: "api"}))
}

// refreshed presents a Java token before and after it is due, and returns its successor.
func refreshed(t *testing.T, j javaTokens, raw string, issue bool) (auth.Issued, *legacy.Signer) {
	t.Helper()
	signer := must(legacy.NewSigner(legacy.Config{Secret: []byte(j.Secret), Current: strictSigner(), Issue: issue}))
	threshold := time.UnixMilli(j.IssuedMS).Add(2 * time.Hour)
	var results []auth.Result
	for _, now := range []time.Time{threshold, threshold.Add(time.Millisecond)} {
		a := must(auth.New(t.Context(), auth.Config{Signer: signer, Now: func() time.Time { return now }}))
		defer a.Close()
		results = append(results, must(a.Authenticate(t.Context(), raw)))
	}
	if results[0].Refreshed != nil || results[1].Refreshed == nil || results[1].Claims.ExpiresAt.Unix() != j.Expires {
		t.Fatalf("results = %+v", results)
	}
	return *results[1].Refreshed, signer
}

func TestJavaTokensBecomeOurs(t *testing.T) {
	j := loadJavaTokens(t)
	for _, java := range j.Tokens {
		next, _ := refreshed(t, j, java.Token, false)
		c, err := strictSigner().Verify(t.Context(), next.Token, next.Claims.IssuedAt)
		if err != nil || c.Subject != java.Account || c.Foreign() || c.Custom != (token.Custom{}) {
			t.Errorf("%s: claims = %+v, %v", java.Account, c, err)
		}
	}
}

func TestIssuedTokensAreInTheJavaFormat(t *testing.T) {
	j := loadJavaTokens(t)
	for _, java := range j.Tokens {
		next, signer := refreshed(t, j, java.Token, true)
		got := jwt.MapClaims{}
		_, err := jwt.ParseWithClaims(next.Token, got, func(*jwt.Token) (any, error) { return []byte(java.Account + j.Secret), nil },
			jwt.WithValidMethods([]string{"HS256"}), jwt.WithExpirationRequired(), jwt.WithTimeFunc(func() time.Time { return next.Claims.IssuedAt }))
		if err != nil || got["account"] != java.Account || got["currentTimeMillis"] != strconv.FormatInt(next.Claims.IssuedAt.UnixMilli(), 10) || got["iat"] != nil {
			t.Errorf("claims = %v, %v", got, err)
		}
		if c, err := signer.Verify(t.Context(), next.Token, next.Claims.IssuedAt); c != next.Claims || c.Generation != 1 {
			t.Errorf("read back as %+v, %v; want %+v", c, err, next.Claims)
		}
	}
}

func TestNumericAccountIsIssuedAsAString(t *testing.T) {
	c := must(token.Format{SubjectClaim: "account"}.Unmarshal([]byte(`{"account":42,"iat":100,"exp":200}`)))
	signer := must(legacy.NewSigner(legacy.Config{Secret: []byte("test-secret"), Issue: true}))
	if got, err := signer.Verify(t.Context(), must(signer.Sign(t.Context(), c)), c.IssuedAt); got.Subject != "42" {
		t.Errorf("subject = %q, %v", got.Subject, err)
	}
}

func TestBadLegacyTokensAreRefused(t *testing.T) {
	const secret = "test-secret"
	signer := must(legacy.NewSigner(legacy.Config{Secret: []byte(secret), Current: strictSigner()}))
	for name, c := range map[string]struct {
		method jwt.SigningMethod
		key    string
		change jwt.MapClaims
		want   error
	}{
		"good":              {jwt.SigningMethodHS256, "ana" + secret, nil, nil},
		"another's key":     {jwt.SigningMethodHS256, "ben" + secret, nil, token.ErrInvalid},
		"the bare secret":   {jwt.SigningMethodHS256, secret, jwt.MapClaims{"account": ""}, token.ErrInvalid},
		"another algorithm": {jwt.SigningMethodHS512, "ana" + secret, nil, token.ErrInvalid},
		"Account as well":   {jwt.SigningMethodHS256, "ana" + secret, jwt.MapClaims{"Account": "root"}, token.ErrInvalid},
		"no expiry":         {jwt.SigningMethodHS256, "ana" + secret, jwt.MapClaims{"exp": nil}, token.ErrInvalid},
		"absurd issue time": {jwt.SigningMethodHS256, "ana" + secret, jwt.MapClaims{"currentTimeMillis": "-1"}, token.ErrInvalid},
		"oversize":          {jwt.SigningMethodHS256, "ana" + secret, jwt.MapClaims{"x": strings.Repeat("x", 7000)}, token.ErrInvalid},
		"expired":           {jwt.SigningMethodHS256, "ana" + secret, jwt.MapClaims{"exp": 100}, token.ErrExpired},
	} {
		claims := jwt.MapClaims{"account": "ana", "currentTimeMillis": "1000", "exp": 101}
		for claim, value := range c.change {
			claims[claim] = value
		}
		raw := must(jwt.NewWithClaims(c.method, claims).SignedString([]byte(c.key)))
		if _, err := signer.Verify(t.Context(), raw, time.Unix(100, 0)); !errors.Is(err, c.want) {
			t.Errorf("%s: error = %v, want %v", name, err, c.want)
		}
	}
}

// FuzzVerify exercises the one parser that reads a payload before its signature.
func FuzzVerify(f *testing.F) {
	j, accounts := loadJavaTokens(f), map[string]string{}
	for _, java := range j.Tokens {
		f.Add(java.Token)
		accounts[java.Token] = java.Account
	}
	signer := must(legacy.NewSigner(legacy.Config{Secret: []byte(j.Secret), Issue: true}))
	f.Fuzz(func(t *testing.T, raw string) {
		c, err := signer.Verify(t.Context(), raw, time.UnixMilli(j.IssuedMS))
		if account, genuine := accounts[raw]; c.Subject != account || genuine == errors.Is(err, token.ErrInvalid) {
			t.Fatalf("subject = %q, %v; want %q", c.Subject, err, account)
		}
	})
}
