package config_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
)

const anySecret = "secret: Zq3vK8mXw1Lr9TbN5yHc2JdF7sPaE4uG\n"

func TestAnAdapterDoesNotRepeatTheWarningOfAnIdleCookie(t *testing.T) {
	rt, log := open(t, must(load(t, t.TempDir(), anySecret+"cookie_name: session")), config.Options{})
	must(httpauth.New(rt.Auth, httpauth.Config{Wire: rt.Wire}))
	if n := log.count("no effect"); n != 1 {
		t.Errorf("%d warnings", n)
	}
}

func TestMistakesInHowATokenTravels(t *testing.T) {
	for _, text := range []string{
		`request_schemes: ["Token="]`, `request_schemes: ["Api Key"]`, `query_parameter: "?token"`, `query_parameter: a b`,
		`origin_exempt_paths: [saml]`, `origin_exempt_paths: ["POST /saml"]`, `origin_exempt_paths: [/saml/*]`, `origin_exempt_paths: ["/saml?x=1"]`,
		`origin_exempt_paths: [//host/saml]`, `subject_type: int`, `subject_claim: /user/`,
	} {
		setting, _, _ := strings.Cut(text, ":")
		if _, err := load(t, t.TempDir(), anySecret+text); err == nil || !strings.Contains(err.Error(), setting+":") {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestHandlersReadTheIssuerAndTheAudienceOfEachToken(t *testing.T) {
	before := start(t, t.TempDir(), anySecret)
	during := start(t, t.TempDir(), anySecret+"issuer: shop\naudience: api\nissuer_optional: true\naudience_optional: true")
	for raw, want := range map[string][]string{login(t, before): {""}, login(t, during): {"shop", "api"}} {
		var got []string
		r := httptest.NewRequest("GET", "/", nil)
		r.Header.Set("Authorization", raw)
		must(httpauth.New(during.Auth, httpauth.Config{})).Required(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			got = append([]string{auth.Issuer(r.Context())}, auth.Audience(r.Context())...)
		})).ServeHTTP(httptest.NewRecorder(), r)
		if !slices.Equal(got, want) {
			t.Errorf("the handler read %q, not %q", got, want)
		}
	}
}
