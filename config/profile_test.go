package config_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/token"
)

const profileSecret = "k3Jx9mQ2vL8pR5tY7wZ1aB4cD6eF0gHs"

func fromVariables(settings string) config.Config {
	environ := []string{"SLIDEAUTH_SECRET=" + profileSecret}
	for setting := range strings.FieldsSeq(settings) {
		environ = append(environ, "SLIDEAUTH_"+setting)
	}
	return config.Config{}.WithEnv(environ)
}

func TestTheStrictProfile(t *testing.T) {
	rt := testkit.Must(config.Open(t.Context(), fromVariables("PROFILE=strict STORE=memory://"), config.Options{Logger: slog.New(slog.DiscardHandler)}))
	defer rt.Close()
	if rt.Wire.Transport != "cookie" || rt.Wire.Cookie.Name != "__Host-slideauth" {
		t.Errorf("the wire is %+v", rt.Wire)
	}
	reset := testkit.Must(testkit.Must(token.NewHMAC([]byte(profileSecret))).Sign(t.Context(), token.Claims{Subject: "ana", ExpiresAt: time.Now().Add(time.Hour)}))
	first := testkit.Must(rt.Auth.Login(t.Context(), auth.Login{Subject: "ana"}))
	second := testkit.Must(rt.Auth.LoginOver(t.Context(), auth.Login{Subject: "ben"}, first.Token))
	for raw, want := range map[string]string{reset: auth.CodeInvalid, first.Token: auth.CodeRevoked, second.Token: ""} {
		if _, err := rt.Auth.Authenticate(t.Context(), raw); auth.Code(err) != want {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	own := fromVariables("PROFILE=strict STORE=memory:// TRANSPORT=header END_SESSION_ON_LOGIN=false").WithDefaults()
	if own.Transport != "header" || own.EndSessionOnLogin || own.CookieName != "" || own.TokenType != "slideauth+jwt" {
		t.Errorf("a setting does not win over the profile: %v", own)
	}
}

func TestSessionSettingsThatCannotWork(t *testing.T) {
	for settings, want := range map[string]string{
		"PROFILE=strict":                                  "profile: strict needs a store",
		"PROFILE=strict STORE=none":                       "profile: strict needs a store",
		"MAX_SESSIONS=2":                                  "max_sessions: needs a store",
		"END_SESSION_ON_LOGIN=true":                       "end_session_on_login: needs a store",
		"TOKEN_TYPE=x LEGACY_SECRET=" + profileSecret[1:]: "legacy format has no type",
	} {
		if err := fromVariables(settings).Validate(); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "mistakes") {
			t.Errorf("%s gives %v, want just %q", settings, err, want)
		}
	}
	if err := fromVariables("MAX_SESSIONS=off MAX_LIFETIME=off").Validate(); err != nil {
		t.Error(err)
	}
}
