package token_test

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

type hostileToken struct{ name, raw, reason string }

// hostileTokens are, all but the first few, signed with the right secret.
func hostileTokens() []hostileToken {
	const claims = `{"sub":"ana",` + liveExp + `}`
	header := func(h string) string { return signText(h, claims, testSecret) }
	with := func(members string) string { return withPayload(`{"sub":"ana",` + liveExp + `,` + members + `}`) }
	expiring := func(exp string) string { return withPayload(`{"sub":"ana","exp":` + exp + `}`) }
	public := must(x509.MarshalPKIXPublicKey(privateKeys()["RS256"].Public()))
	confused := `{"alg":"HS256","kid":"` + keyFor("RS256").ID() + `"}`
	good := withPayload(claims)

	return []hostileToken{
		{"alg none", b64([]byte(`{"alg":"none"}`)) + "." + b64([]byte(claims)) + ".", "algorithm"},
		{"HMAC with the public key's DER", signText(confused, claims, public), "signature"},
		{"HMAC with the public key's PEM", signText(confused, claims, pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})), "signature"},
		{"HMAC with no secret", signText(hs256Header, claims, []byte{}), "signature"},
		{"forged, with a payload that is never read", signText(hs256Header, "{{{", []byte("guess")), "signature"},
		{"no signature", good[:strings.LastIndex(good, ".")+1], "signature"},
		{"short signature", good[:len(good)-3], "signature"},
		{"padding", good + "=", "not a signed JWT"},
		{"line break", good[:len(good)-5] + "\n" + good[len(good)-5:], "not a signed JWT"},
		{"spare bits", good[:len(good)-1] + string(good[len(good)-1]+1), "not a signed JWT"},
		{"four parts", good + ".", "not a signed JWT"},
		{"two parts", "a.b", "not a signed JWT"},
		{"oversize", with(`"x":"` + strings.Repeat("x", 6200) + `"`), "8 KiB"},

		{"alg None, signed", header(`{"alg":"None"}`), "algorithm"},
		{"another algorithm for the key", header(`{"alg":"HS384"}`), "algorithm"},
		{"no alg", header(`{}`), "algorithm"},
		{"alg twice", header(`{"alg":"none","alg":"HS256"}`), "twice"},
		{"ALG", header(`{"alg":"HS256","ALG":"none"}`), "alg header"},
		{"kid is an object", header(`{"alg":"HS256","kid":{}}`), "kid header"},
		{"crit", header(`{"alg":"HS256","crit":["exp"]}`), "crit"},
		{"jwk", header(`{"alg":"HS256","jwk":{"kty":"oct","k":"AA"}}`), "jwk"},
		{"jku", header(`{"alg":"HS256","jku":"https://keys.invalid/"}`), "jku"},
		{"x5u", header(`{"alg":"HS256","x5u":"https://keys.invalid/"}`), "x5u"},
		{"deep header", header(`{"alg":"HS256","x":` + strings.Repeat("[", 2000) + strings.Repeat("]", 2000) + `}`), "nested"},

		{"sub twice", with(`"sub":"root"`), "twice"},
		{"sub twice, escaped", with(`"\u0073ub":"root"`), "twice"},
		{"custom claim twice", with(`"role":1,"role":2`), "twice"},
		{"SUB", with(`"SUB":"root"`), "letter case"},
		{"sub with a long s", with(`"ſub":"root"`), "letter case"},
		{"Exp", with(`"Exp":1999999999`), "letter case"},
		{"deep claim", with(`"x":` + strings.Repeat("[", 2000) + strings.Repeat("]", 2000)), "nested"},
		{"not UTF-8", with("\"x\":\"\xff\""), "JSON"},
		{"trailing data", withPayload(claims + "{}"), "JSON"},
		{"array", withPayload(`[]`), "JSON"},
		{"empty payload", withPayload(``), "JSON"},
		{"no subject", withPayload(`{` + liveExp + `}`), "sub claim"},
		{"fractional subject", withPayload(`{"sub":1.5,` + liveExp + `}`), "sub claim"},
		{"aud is a number", with(`"aud":[1]`), "aud"},
		{"iss is a number", with(`"iss":1`), "iss"},
		{"half a session", with(`"sa_sid":"x"`), "session claims"},
		{"negative generation", with(`"sa_sid":"x","sa_gen":-1,"sa_epoch":1,"sa_start":1`), "session claims"},

		{"no exp", withPayload(`{"sub":"ana"}`), "no expiry"},
		{"null exp", expiring(`null`), "no expiry"},
		{"exp in milliseconds", expiring(`1900000000000`), "1970 and 9999"},
		{"exp overflows", expiring(`9223372036854775808`), "1970 and 9999"},
		{"exp is infinite", expiring(`1e999`), "1970 and 9999"},
		{"exp is negative", expiring(`-1`), "1970 and 9999"},
		{"exp is a string", expiring(`"1900000000"`), "1970 and 9999"},
		{"iat is absurd", with(`"iat":1e18`), "1970 and 9999"},
		{"nbf is absurd", with(`"nbf":-1e18`), "1970 and 9999"},
	}
}

func TestHostileTokensGet401(t *testing.T) {
	signer := signerFor(token.Config{VerifyKeys: []*token.Key{keyFor("RS256")}})
	a := must(auth.New(t.Context(), auth.Config{Signer: signer, VerifyOnly: true}))
	defer a.Close()
	handler := must(httpauth.New(a, httpauth.Config{})).Required(http.NotFoundHandler())

	for _, c := range hostileTokens() {
		t.Run(c.name, func(t *testing.T) {
			claims, err := signer.Verify(t.Context(), c.raw, testNow)
			if !errors.Is(err, token.ErrInvalid) || !strings.Contains(err.Error(), c.reason) || claims != (token.Claims{}) {
				t.Errorf("got %+v, %v; want an ErrInvalid that says %q", claims, err, c.reason)
			}
			w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
			r.Header.Set("Authorization", "Bearer "+c.raw)
			if handler.ServeHTTP(w, r); w.Code != http.StatusUnauthorized {
				t.Errorf("status = %d", w.Code)
			}
		})
	}
}
