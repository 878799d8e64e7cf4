package token_test

import (
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/token"
)

func payloadOf(raw string) string {
	return string(must(base64.RawURLEncoding.DecodeString(strings.Split(raw, ".")[1])))
}

func TestForeignClaimsSurviveConversion(t *testing.T) {
	for name, c := range map[string]struct {
		cfg     token.Config
		members []string
		subject string
	}{
		"numeric subject": {token.Config{}, []string{`"sub":9007199254740993`}, "9007199254740993"},
		"subject claim":   {token.Config{SubjectClaim: "uid"}, []string{`"uid":42`, `"sub":"ana@example.com"`}, "42"},
		"audiences":       {token.Config{Audience: "api"}, []string{`"sub":"ana"`, `"aud":["web","api"]`, `"iss":"old"`}, "ana"},
		"their own": {token.Config{}, []string{
			`"sub":"ana"`, `"sid":"theirs"`, `"jti":"1"`, `"nbf":1700000000`, `"n":1.50e3`, `"org":{"id":9007199254740993, "tags":[null,"\u00e9<"]}`,
		}, "ana"},
	} {
		t.Run(name, func(t *testing.T) {
			s := signerFor(c.cfg)
			claims := verified(t, s, withPayload(`{`+strings.Join(c.members, ",")+`,`+liveExp+`}`))
			id := claims.SessionID
			claims.SessionStart = testNow
			var raw string
			for range 3 {
				claims.Generation++
				raw = must(s.Sign(t.Context(), claims))
				claims = verified(t, s, raw)
			}
			if claims.Subject != c.subject || claims.SessionID != id || claims.Foreign() {
				t.Errorf("claims = %+v", claims)
			}
			for _, member := range c.members {
				if !strings.Contains(payloadOf(raw), member) {
					t.Errorf("%s is missing from %s", member, payloadOf(raw))
				}
			}
		})
	}
}

func TestForeignSessionComesFromTheSignedContent(t *testing.T) {
	s, payload := signerFor(token.Config{}), `{"sub":"ana",`+liveExp+`}`
	id := verified(t, s, withPayload(payload)).SessionID
	if id != "CqtmjdzovzpjOLX1trqn8w" {
		t.Errorf("the id is %s: a change would undo the logouts of such tokens", id)
	}
	if respelt := verified(t, s, signText(`{"alg":"HS256"}`, payload, testSecret)); respelt.SessionID != id {
		t.Error("the header changes the session")
	}
	if other := verified(t, s, withPayload(`{"sub":"ana","jti":"2",`+liveExp+`}`)); other.SessionID == id {
		t.Error("two tokens share a session")
	}
}

func TestSettingTheSubjectClaimLogsNobodyOut(t *testing.T) {
	plain, named := signerFor(token.Config{}), signerFor(token.Config{SubjectClaim: "user"})
	for _, pair := range [][2]*token.Signer{{plain, named}, {named, plain}} {
		if c := verified(t, pair[1], must(pair[0].Sign(t.Context(), sessionClaims()))); c.Subject != "ana" {
			t.Errorf("subject = %q", c.Subject)
		}
	}
}

func TestCustomClaimsCannotOverwriteOurs(t *testing.T) {
	for _, name := range []string{"sub", "SUB", "ſub", "iss", "aud", "exp", "nbf", "iat", "sa_sid", "sa_gen", "sa_epoch", "sa_start", "SA_MS"} {
		if _, err := token.NewCustom(map[string]int{name: 1}); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: error = %v", name, err)
		}
	}
	c := sessionClaims()
	if _, err := signerFor(token.Config{SubjectClaim: "UID"}).Sign(t.Context(), c); err == nil || !strings.Contains(err.Error(), "subject claim") {
		t.Errorf("error = %v", err)
	}
	if _, err := token.NewSigner(token.Config{Key: keyFor("HS256"), SubjectClaim: "exp"}); err == nil {
		t.Error("exp was taken as the subject claim")
	}
}

func TestCustomEditing(t *testing.T) {
	first := must(token.NewCustom(json.RawMessage(`{"a":9007199254740993,"b":2,"c":3}`)))
	edited := must(first.With("b", []string{"x"})).Without("c").Without("absent")
	if got := string(must(json.Marshal([]token.Custom{first, edited, {}}))); got != `[{"a":9007199254740993,"b":2,"c":3},{"a":9007199254740993,"b":["x"]},{}]` {
		t.Errorf("got %s", got)
	}
	var read token.Custom
	if err := json.Unmarshal(must(json.Marshal(edited)), &read); read != edited || json.Unmarshal([]byte(`{"exp":1}`), &read) == nil {
		t.Errorf("read back as %v, %v; or a reserved name was taken", read, err)
	}
	if got := must(token.CustomAs[map[string]any](token.Claims{Custom: edited}))["a"]; got != json.Number("9007199254740993") {
		t.Errorf("a = %#v", got)
	}
	if _, err := token.CustomAs[struct{ B int }](token.Claims{Custom: edited}); err == nil {
		t.Error("a list was read as a number")
	}
}
