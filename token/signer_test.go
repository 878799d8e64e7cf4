package token_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/token"
)

// This text is version 1 of the token format. Every later version must open it.
const (
	version1Header  = `{"alg":"HS256","kid":"DF41bDHvMV4u","typ":"JWT"}`
	version1Payload = `{"sub":"ana","iss":"shop","aud":"api","iat":1800000000,"exp":1900000000,"sa_ms":123,` +
		`"sa_sid":"session-1","sa_gen":3,"sa_start":1799996400123,"sa_epoch":1799999000000,"uid":9007199254740993}`
)

func TestTokenFormatVersion1(t *testing.T) {
	s := signerFor(token.Config{Issuer: "shop", Audience: "api"})
	raw := signText(version1Header, version1Payload, testSecret)
	if got := verified(t, s, raw); got != sessionClaims() {
		t.Errorf("claims = %+v\nwant %+v", got, sessionClaims())
	}
	if got := must(s.Sign(t.Context(), sessionClaims())); got != raw {
		t.Errorf("signed %s with %s\nwant %s", payloadOf(got), s.Keys()[0], version1Payload)
	}
}

func TestEachAlgorithmAgreesWithGolangJWT(t *testing.T) {
	for _, algorithm := range []string{"HS256", "HS384", "HS512", "RS256", "PS256", "ES256", "ES384", "EdDSA"} {
		t.Run(algorithm, func(t *testing.T) {
			s := signerFor(token.Config{Key: keyFor(algorithm)})
			var signing, verifying any = testSecret, testSecret
			if private := privateKeys()[algorithm]; private != nil {
				signing, verifying = private, private.Public()
			}
			_, err := jwt.Parse(must(s.Sign(t.Context(), sessionClaims())), func(*jwt.Token) (any, error) { return verifying, nil },
				jwt.WithValidMethods([]string{algorithm}), jwt.WithStrictDecoding(), jwt.WithoutClaimsValidation())
			if err != nil {
				t.Error(err)
			}
			theirs := jwt.NewWithClaims(jwt.GetSigningMethod(algorithm), jwt.MapClaims{"sub": "ben", "exp": 1900000000})
			theirs.Header["kid"] = "their name for the key"
			if c := verified(t, s, must(theirs.SignedString(signing))); c.Subject != "ben" || !c.Foreign() {
				t.Errorf("claims = %+v", c)
			}
		})
	}
}

func TestUnusualHeadersAreEachJudgedByThemselves(t *testing.T) {
	s := signerFor(token.Config{CacheBytes: token.NoCache})
	for i := range 200 {
		parameter, want := "kid", error(nil)
		if i%2 == 1 {
			parameter, want = "jku", token.ErrInvalid
		}
		raw := signText(fmt.Sprintf(`{"alg":"HS256",%q:"%d"}`, parameter, i%50), `{"sub":"ana",`+liveExp+`}`, testSecret)
		if _, err := s.Verify(t.Context(), raw, testNow); !errors.Is(err, want) {
			t.Fatalf("header %d: error = %v, want %v", i, err, want)
		}
	}
}

func TestKeyFixesTheAlgorithm(t *testing.T) {
	for signedWith, verifiedWith := range map[string]string{"RS256": "PS256", "HS512": "HS256"} {
		raw := must(signerFor(token.Config{Key: keyFor(signedWith)}).Sign(t.Context(), sessionClaims()))
		if _, err := signerFor(token.Config{Key: keyFor(verifiedWith)}).Verify(t.Context(), raw, testNow); !errors.Is(err, token.ErrInvalid) {
			t.Errorf("a %s key took a %s token: %v", verifiedWith, signedWith, err)
		}
	}
}

func TestIssuerAndAudienceAreRequiredWhenSet(t *testing.T) {
	s := signerFor(token.Config{Issuer: "shop", Audience: "api"})
	for members, want := range map[string]error{
		`"iss":"shop","aud":"api"`:         nil,
		`"iss":"shop","aud":["web","api"]`: nil,
		`"iss":"shop","aud":["web"]`:       token.ErrInvalid,
		`"iss":"shop","aud":"API"`:         token.ErrInvalid,
		`"iss":"shop"`:                     token.ErrInvalid,
		`"iss":"other","aud":"api"`:        token.ErrInvalid,
		`"aud":"api"`:                      token.ErrInvalid,
	} {
		if _, err := s.Verify(t.Context(), withPayload(`{"sub":"ana",`+liveExp+`,`+members+`}`), testNow); !errors.Is(err, want) {
			t.Errorf("%s: error = %v, want %v", members, err, want)
		}
	}
}

func TestSetKeys(t *testing.T) {
	old, next := keyFor("HS256"), keyFor("EdDSA")
	s := signerFor(token.Config{Key: old})
	raw := must(s.Sign(t.Context(), sessionClaims()))
	public := must(token.NewKey(token.KeyConfig{Public: next.Public()}))
	for want, err := range map[string]error{"is required": s.SetKeys(nil), "public key": s.SetKeys(public), "is nil": s.SetKeys(next, nil)} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error = %v, want it to say %q", err, want)
		}
	}
	verified(t, s, raw)
	if err := s.SetKeys(next, old); err != nil {
		t.Fatal(err)
	}
	verified(t, s, raw)
	if err := s.SetKeys(nil, public); err != nil {
		t.Fatal(err)
	}
	if _, err := s.Verify(t.Context(), raw, testNow); !errors.Is(err, token.ErrUnknownKey) {
		t.Errorf("after its key was removed, error = %v", err)
	}
	if _, err := s.Sign(t.Context(), sessionClaims()); err == nil {
		t.Error("signed without a signing key")
	}
}
