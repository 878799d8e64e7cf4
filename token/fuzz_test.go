package token_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/token"
)

// FuzzVerify mutates whole tokens.
func FuzzVerify(f *testing.F) {
	for _, c := range hostileTokens() {
		f.Add(c.raw)
	}
	f.Add(signText(version1Header, version1Payload, testSecret))
	s := signerFor(token.Config{CacheBytes: 1 << 20})
	f.Fuzz(func(t *testing.T, raw string) { agreeWithGolangJWT(t, s, raw) })
}

// FuzzVerifySigned signs what it mutates, and so gets past the signature.
func FuzzVerifySigned(f *testing.F) {
	f.Add(version1Header, version1Payload)
	f.Add(`{"alg":"HS256","kid":null,"x":[{}]}`, ` { "sub" : -12, "exp":1.9e9, "nbf":0.5, "iat":null, "aud":["a"], "iss":"" } `)
	f.Add(hs256Header, `{"\u0073ub":"\ud83d\ude00\n","exp":1900000000.9,"a":{"b":[1e400,true,"}\""]},"A":null,"\ud800":1}`)
	s := signerFor(token.Config{CacheBytes: 1 << 20})
	f.Fuzz(func(t *testing.T, header, payload string) {
		agreeWithGolangJWT(t, s, signText(header, payload, testSecret))
	})
}

// agreeWithGolangJWT checks that whatever we accept, golang-jwt's strict parser
// accepts with the same claims, and that signing it again keeps them.
func agreeWithGolangJWT(t *testing.T, s *token.Signer, raw string) {
	ours, err := s.Verify(t.Context(), raw, testNow)
	if err != nil {
		if !errors.Is(err, token.ErrInvalid) && !errors.Is(err, token.ErrExpired) {
			t.Fatalf("error = %v", err)
		}
		return
	}
	// nbf is package auth's to check, with its leeway. Move the clock there.
	at := slices.MaxFunc([]time.Time{testNow, ours.NotBefore}, time.Time.Compare)
	theirs := jwt.MapClaims{}
	_, err = jwt.ParseWithClaims(raw, theirs, func(*jwt.Token) (any, error) { return testSecret, nil },
		jwt.WithValidMethods([]string{"HS256"}), jwt.WithStrictDecoding(), jwt.WithExpirationRequired(),
		jwt.WithJSONNumber(), jwt.WithTimeFunc(func() time.Time { return at }))
	if err != nil && at.Before(ours.ExpiresAt) {
		t.Fatalf("golang-jwt refuses what we accept: %v", err)
	}

	if subject := fmt.Sprint(theirs["sub"]); subject != ours.Subject {
		t.Errorf("subject = %q, and theirs is %q", ours.Subject, subject)
	}
	for name, got := range map[string]time.Time{"exp": ours.ExpiresAt, "nbf": ours.NotBefore, "iat": ours.IssuedAt} {
		number, present := theirs[name].(json.Number)
		if seconds, _ := number.Float64(); present == got.IsZero() || present && int64(seconds) != got.Unix() {
			t.Errorf("%s = %v, and theirs is %v", name, got, theirs[name])
		}
	}
	if !ours.Foreign() && (theirs["sa_sid"] != ours.SessionID || must(theirs["sa_gen"].(json.Number).Int64()) != ours.Generation) {
		t.Errorf("claims = %+v, and theirs are %v", ours, theirs)
	}
	reserved := strings.Fields("sub iss aud exp nbf iat sa_sid sa_gen sa_epoch sa_start sa_ms")
	maps.DeleteFunc(theirs, func(name string, _ any) bool { return slices.Contains(reserved, name) })
	if custom := must(token.CustomAs[jwt.MapClaims](ours)); !reflect.DeepEqual(custom, theirs) {
		t.Errorf("custom claims = %v, and theirs are %v", custom, theirs)
	}

	ours.SessionStart = testNow
	again, err := s.Sign(t.Context(), ours)
	if errors.Is(err, token.ErrTooLarge) {
		return
	} else if err != nil {
		t.Fatal(err)
	}
	if got := verified(t, s, again); got.Subject != ours.Subject || got.SessionID != ours.SessionID || got.Custom != ours.Custom {
		t.Errorf("signed again, %+v becomes %+v", ours, got)
	}
}
