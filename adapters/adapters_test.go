package adapters_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func TestDescribe(t *testing.T) {
	for err, want := range map[error]string{
		auth.ErrNoToken: "401 missing_token", auth.ErrInvalid: "401 invalid_token", auth.ErrExpired: "401 token_expired",
		auth.ErrRevoked: "401 session_revoked", auth.ErrReused: "401 token_reused", auth.ErrDenied: "401 refresh_denied",
		adapters.ErrForbidden: "403 forbidden", adapters.ErrCrossOrigin: "403 cross_origin",
		adapters.ErrInvalidSubject: "400 invalid_subject", auth.ErrNoStore: "501 store_required", auth.ErrUnavailable: "503 unavailable",
		token.ErrTooLarge: "500 internal_error", errors.New("anything"): "500 internal_error",
	} {
		p := adapters.Describe(fmt.Errorf("a private detail: %w", err))
		if got := fmt.Sprint(p.Status, " ", p.Code); got != want || p.Message == "" || strings.Contains(p.Message, "private") {
			t.Errorf("%v is described as %+v, want %s", err, p, want)
		}
	}
}

func TestRules(t *testing.T) {
	for _, tt := range []struct {
		claims string
		rule   adapters.Rule
		want   bool
	}{
		{`{"roles":["staff","admin"]}`, adapters.Role("admin"), true},
		{`{"roles":["staff"]}`, adapters.Role("admin", "staff"), true},
		{`{"roles":"staff admin"}`, adapters.Role("admin"), true},
		{`{"roles":["Admin","administrator","not admin"]}`, adapters.Role("admin"), false},
		{`{"Roles":["admin"],"x":{"roles":["admin"]}}`, adapters.Role("admin"), false},
		{`{"roles":["admin",1]}`, adapters.Role("admin"), false},
		{`{"roles":{"admin":true}}`, adapters.Role("admin"), false},
		{`{"roles":null}`, adapters.Role(""), false},
		{`{"roles":["",null]}`, adapters.Role(""), false},
		{`{}`, adapters.Role("admin"), false},
		{`{"scope":"read  write"}`, adapters.Scope("write", "read"), true},
		{`{"scope":"read"}`, adapters.Scope("read", "write"), false},
		{`{"scope":"read:all"}`, adapters.Scope("read"), false},
		{`{"scp":["a","b"]}`, adapters.ClaimHasAll("scp", "a", "b"), true},
		{`{"org":"Not Acme"}`, adapters.ClaimHasAny("org", "Acme"), true},
		{`{"org":"Not Acme"}`, adapters.ClaimIs("org", "Acme"), false},
		{`{"org":"Acme Inc"}`, adapters.ClaimIs("org", "Other", "Acme Inc"), true},
		{`{"org":["Other","Acme Inc"]}`, adapters.ClaimIs("org", "Acme Inc"), true},
		{`{"org":["acme","Acme "]}`, adapters.ClaimIs("org", "Acme"), false},
		{`{"org":""}`, adapters.ClaimIs("org", ""), false},
		{`{"groups":["a"]}`, adapters.ClaimHasAny("groups", "b", "a"), true},
	} {
		custom, err := token.NewCustom(json.RawMessage(tt.claims))
		if err != nil {
			t.Fatal(err)
		}
		if got := tt.rule(token.Claims{Custom: custom}); got != tt.want {
			t.Errorf("%s: allowed is %v", tt.claims, got)
		}
	}
}

func TestWireValidate(t *testing.T) {
	type W = adapters.Wire
	cookie := func(c adapters.Cookie) W { return W{Transport: adapters.TransportCookie, Cookie: c} }
	origin := func(o string) W { return W{TrustedOrigins: []string{o}} }
	for setting, wires := range map[string][]W{
		"": {
			{}, {RequestHeader: "x-token", ResponseHeader: "X-New"}, origin("http://localhost:3000"), origin("https://[::1]:8443"),
			cookie(adapters.Cookie{Name: "__Host-id", SameSite: adapters.SameSiteNone}), cookie(adapters.Cookie{Domain: ".example.com", Path: "/api"}),
		},
		"transport":       {{Transport: "Cookie"}},
		"request_header":  {{RequestHeader: "X-Token: "}, {RequestHeader: "cookie"}},
		"response_header": {{ResponseHeader: "X\r\nY"}, {ResponseHeader: "cache-control"}},
		"cookie_name": {
			cookie(adapters.Cookie{Name: "a=b"}), cookie(adapters.Cookie{Name: strings.Repeat("n", 257)}),
			cookie(adapters.Cookie{Name: "__Secure-id", InsecureAllowHTTP: true}),
		},
		"cookie_domain": {cookie(adapters.Cookie{Domain: "https://example.com"}), cookie(adapters.Cookie{Name: "__Host-id", Domain: "example.com"})},
		"cookie_path": {
			cookie(adapters.Cookie{Path: "api"}), cookie(adapters.Cookie{Path: "/a;b"}), cookie(adapters.Cookie{Name: "__host-id", Path: "/api"}),
		},
		"cookie_same_site": {cookie(adapters.Cookie{SameSite: "loose"}), cookie(adapters.Cookie{SameSite: adapters.SameSiteNone, InsecureAllowHTTP: true})},
		"trusted_origins": {
			origin("example.com"), origin("https://example.com/"), origin("https://*.example.com"), origin("https://Example.com"),
			origin("https://example.com:443"), origin("null"), origin(""), origin("https://me:hunter2@example.com"),
		},
	} {
		for _, w := range wires {
			err, got := w.Validate(), ""
			if e, ok := errors.AsType[*auth.SettingError](err); ok {
				got = e.Setting
			}
			if got != setting || strings.Contains(fmt.Sprint(err), "hunter2") {
				t.Errorf("%+v: %v; want a mistake in %q", w, err, setting)
			}
		}
	}
}
