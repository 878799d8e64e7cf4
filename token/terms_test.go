package token_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/token"
)

func TestTermsHaveAFixedForm(t *testing.T) {
	const plain = `{"sub":"ana","exp":2000,"sa_sid":"s","sa_gen":0,"sa_start":1000,"sa_epoch":0`
	for want, terms := range map[string]token.Terms{
		`}`:                                      {},
		`,"sa_terms":{"ttl":60,"max":3600}}`:     {TTL: time.Minute, MaxLifetime: time.Hour},
		`,"sa_terms":{"endless":1,"browser":1}}`: {MaxLifetime: token.NoMaxLifetime, EndWithBrowser: true},
		`,"sa_terms":{"auth":5,"ver":6,"era":7}}`: {Authenticated: 5, ClaimsVersion: 6, Era: 7},
	} {
		c := token.Claims{Subject: "ana", SessionID: "s", SessionStart: time.UnixMilli(1000), ExpiresAt: time.Unix(2000, 0), Terms: terms}
		if got, err := (token.Format{}).Marshal(c); string(got) != plain+want {
			t.Errorf("%+v is written as %s, %v", terms, got, err)
		}
		if got, err := (token.Format{}).Unmarshal([]byte(plain + want)); got != c {
			t.Errorf("%s is read as %+v, %v", want, got, err)
		}
	}
	if got, err := (token.Format{}).Unmarshal([]byte(plain + `,"sa_terms":{"later":"x","era":7}}`)); got.Terms.Era != 7 {
		t.Errorf("an unknown term gives %+v, %v", got.Terms, err)
	}
	for _, bad := range []string{`7`, `{"ttl":-1}`, `{"ttl":"1"}`, `{"ttl":1,"ttl":2}`, `{"max":99999999999}`} {
		if _, err := (token.Format{}).Unmarshal([]byte(plain + `,"sa_terms":` + bad + `}`)); !errors.Is(err, token.ErrInvalid) {
			t.Errorf("%s gives %v", bad, err)
		}
	}
	for _, bad := range []token.Terms{{TTL: time.Millisecond}, {TTL: -time.Hour}, {Era: -1}} {
		if _, err := (token.Format{}).Marshal(token.Claims{Subject: "ana", ExpiresAt: time.Unix(2000, 0), Terms: bad}); err == nil {
			t.Errorf("%+v was written", bad)
		}
	}
}

func TestATypeTellsLoginsFromOtherTokens(t *testing.T) {
	key := testkit.Must(token.NewKey(token.KeyConfig{Secret: []byte("a secret for tests, of 32 bytes.")}))
	signer := func(typ string) *token.Signer {
		return testkit.Must(token.NewSigner(token.Config{Key: key, Type: typ}))
	}
	c := token.Claims{Subject: "ana", ExpiresAt: time.Now().Add(time.Hour)}
	for typ, want := range map[string]bool{"slideauth+jwt": true, "application/SlideAuth+JWT": true, "": false, "reset+jwt": false} {
		raw := testkit.Must(signer(typ).Sign(t.Context(), c))
		_, err := signer("slideauth+jwt").Verify(t.Context(), raw, time.Now())
		if want && err != nil || !want && (!errors.Is(err, token.ErrInvalid) || !strings.Contains(err.Error(), "token_type")) {
			t.Errorf("a token of type %q gives %v", typ, err)
		}
		if _, err := signer("").Verify(t.Context(), raw, time.Now()); err != nil {
			t.Errorf("with no type required, %q gives %v", typ, err)
		}
	}
}
