package token_test

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/token"
)

func firstClaims(subject, custom string) token.Claims {
	c := sessionClaims()
	c.Subject, c.Generation, c.Custom = subject, 0, must(token.NewCustom(json.RawMessage(custom)))
	return c
}

func TestWhereAndHowTheSubjectIsWritten(t *testing.T) {
	const number = token.SubjectNumber
	for _, tt := range []struct {
		claim                 string
		kind                  token.SubjectType
		subject, custom, want string
	}{
		{"", number, "42", `{}`, `{"sub":42,`},
		{"id", number, "9007199254740993", `{}`, `{"sub":"9007199254740993","id":9007199254740993,`},
		{"id", number, "0", `{}`, `"id":0,`},
		{"id", token.SubjectString, "42", `{}`, `"id":"42",`},
		{"/id", number, "-7", `{}`, `"id":-7,`},
		{"/sub", "", "ana", `{}`, `{"sub":"ana","iat"`},
		{"https://shop.example/id", "", "ana", `{}`, `"https://shop.example/id":"ana"`},
		{"/user/id", "", "ana", `{}`, `"user":{"id":"ana"}}`},
		{"/user/id", number, "42", `{"user":{"n":1.50},"x":1}`, `"user":{"n":1.50,"id":42},"x":1}`},
		{"/user/id", number, "42", `{"user":{"id":"42"}}`, `"user":{"id":42}}`},
		{"/user/id", "", "42", `{"user":{"id":42}}`, `"user":{"id":42}}`},
		{"/a~1b/c~01/d", "", "ana", `{"a/b":null}`, `"a/b":{"c~1":{"d":"ana"}}}`},
		{"/ids/1/v", "", "ana", `{"ids":[0,{"v":"ana"}]}`, `"ids":[0,{"v":"ana"}]}`},
	} {
		s := signerFor(token.Config{SubjectClaim: tt.claim, SubjectType: tt.kind})
		c := firstClaims(tt.subject, tt.custom)
		for range 2 { // a login, and its refresh
			raw := must(s.Sign(t.Context(), c))
			if c = verified(t, s, raw); c.Subject != tt.subject || !strings.Contains(payloadOf(raw), tt.want) {
				t.Errorf("%+v: the subject is %q in %s", tt, c.Subject, payloadOf(raw))
			}
			c.Generation++
		}
	}
}

func TestANumericSubjectMustBeOneAtLogin(t *testing.T) {
	s := signerFor(token.Config{SubjectClaim: "id", SubjectType: token.SubjectNumber})
	for _, subject := range []string{"ana", "007", "1.5", "1e3", "-", "+1", " 1", `1,"admin":true`} {
		c := firstClaims(subject, `{}`)
		if _, err := s.Sign(t.Context(), c); err == nil || !strings.Contains(err.Error(), "subject_type") {
			t.Errorf("%q: %v", subject, err)
		}
		if c.Generation = 1; verified(t, s, must(s.Sign(t.Context(), c))) != c {
			t.Errorf("%q: a session from before the setting did not go on", subject)
		}
	}
	if c := firstClaims("42", `{}`); verified(t, s, must(s.Sign(t.Context(), c))) != c {
		t.Error("the claims did not come back as they were signed")
	}
}

func TestANestedSubject(t *testing.T) {
	s := signerFor(token.Config{SubjectClaim: "/user/id"})
	c := verified(t, s, withPayload(`{"user":{"id":42,"admin":true},`+liveExp+`}`))
	c.SessionStart, c.Generation, c.Custom = testNow, 1, token.Custom{} // as a refresh hook may leave them
	if payload := payloadOf(must(s.Sign(t.Context(), c))); c.Subject != "42" || !strings.Contains(payload, `"user":{"id":42}`) {
		t.Errorf("the subject is %q, and the successor %s", c.Subject, payload)
	}
	if c := verified(t, s, must(signerFor(token.Config{}).Sign(t.Context(), sessionClaims()))); c.Subject != "ana" {
		t.Errorf("a token from before the setting has the subject %q", c.Subject)
	}
	for _, user := range []string{`{}`, `"ana"`, `[1]`, `null`, `{"id":null}`, `{"id":""}`, `{"id":1.5}`, `{"id":{}}`, `{"ID":1}`, `{"id":1,"id":2}`} {
		if _, err := s.Verify(t.Context(), withPayload(`{"sub":"ana","user":`+user+`,`+liveExp+`}`), testNow); !errors.Is(err, token.ErrInvalid) {
			t.Errorf("reading the user %s: %v", user, err)
		}
	}
	for _, custom := range []string{`{"user":{"id":7}}`, `{"user":{"id":"7"}}`, `{"user":{"ID":42}}`, `{"User":{}}`, `{"user":"x"}`, `{"user":[]}`} {
		if _, err := s.Sign(t.Context(), firstClaims("42", custom)); err == nil || !strings.Contains(err.Error(), "/user/id") {
			t.Errorf("signing %s: %v", custom, err)
		}
	}
	for _, cfg := range []token.Config{
		{SubjectClaim: "/"}, {SubjectClaim: "/user/"}, {SubjectClaim: "//id"}, {SubjectClaim: "/a~2/b"}, {SubjectClaim: "/exp"}, {SubjectClaim: "/sub/id"}, {SubjectType: "int"},
	} {
		cfg.Key = keyFor("HS256")
		if _, err := token.NewSigner(cfg); err == nil || !strings.Contains(err.Error(), "subject") {
			t.Errorf("%q, %q: %v", cfg.SubjectClaim, cfg.SubjectType, err)
		}
	}
}

func TestAddingAnIssuerAndAnAudienceLogsNobodyOut(t *testing.T) {
	before, after := signerFor(token.Config{}), signerFor(token.Config{Issuer: "shop", Audience: "api"})
	during := signerFor(token.Config{Issuer: "shop", Audience: "api", IssuerOptional: true, AudienceOptional: true})
	successor := must(during.Sign(t.Context(), verified(t, during, must(before.Sign(t.Context(), sessionClaims())))))
	verified(t, after, successor)
	verified(t, after, must(before.Sign(t.Context(), verified(t, before, successor)))) // refreshed by an instance that has not restarted

	onlyIssuer := signerFor(token.Config{Issuer: "shop", Audience: "api", IssuerOptional: true})
	for _, tt := range []struct {
		s       *token.Signer
		members string
		passes  bool
	}{
		{during, `"iss":"","aud":[]`, true}, {during, `"iss":null,"aud":""`, true}, {during, `"aud":["web","api"]`, true},
		{during, `"iss":"other"`, false}, {during, `"iss":1`, false}, {during, `"aud":"other"`, false}, {during, `"aud":1`, false},
		{onlyIssuer, `"aud":"api"`, true}, {onlyIssuer, `"iss":"shop"`, false},
	} {
		c, err := tt.s.Verify(t.Context(), withPayload(`{"sub":"ana",`+tt.members+`,`+liveExp+`}`), testNow)
		if (err == nil) != tt.passes {
			t.Errorf("%s: %v", tt.members, err)
		} else if tt.passes {
			verified(t, after, must(tt.s.Sign(t.Context(), c)))
		}
	}
}
