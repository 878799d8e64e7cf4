package config_test

import (
	"encoding/base64"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/token"
)

func TestATTLAloneStarts(t *testing.T) {
	for ttl, want := range map[string]string{"1h": "30m", "2h": "1h", "15m": "7m30s", "121m": "2h"} {
		c, err := load(t, t.TempDir(), withSecret+"ttl: "+ttl)
		if got := values(c)["refresh_after"]; err != nil || got != want {
			t.Fatalf("ttl %s: refresh_after is %s, want %s; %v", ttl, got, want, err)
		}
		now := time.Now()
		rt, _ := open(t, c, config.Options{Now: func() time.Time { return now }})
		due := time.Duration(c.WithDefaults().RefreshAfter)
		issuedAgo := func(age time.Duration) string {
			return must(rt.Signer.Sign(t.Context(), token.Claims{Subject: "a", IssuedAt: now.Add(-age), ExpiresAt: now.Add(time.Duration(c.TTL) - age)}))
		}
		if expect(t, rt, issuedAgo(due-time.Second), nil).Refreshed != nil || expect(t, rt, issuedAgo(due+time.Second), nil).Refreshed == nil {
			t.Errorf("ttl %s: a token is not due at %s", ttl, want)
		}
	}
}

func TestMaxTokenBytes(t *testing.T) {
	for _, text := range []string{"3072", "3072.0", "3KiB", "'3072 B'"} {
		if c, err := load(t, t.TempDir(), withSecret+"max_token_bytes: "+text); err != nil || c.MaxTokenBytes != 3072 {
			t.Errorf("%s: got %d, %v", text, c.MaxTokenBytes, err)
		}
	}
}

func TestTheJWKInTheDocsLoads(t *testing.T) {
	line := regexp.MustCompile(`(?m)^key: .*kty.*$`).Find(must(os.ReadFile("../docs/keys.md")))
	text := regexp.MustCompile(`<.*>`).ReplaceAllString(string(line), base64.RawURLEncoding.EncodeToString([]byte(secret+"\n")))
	expect(t, start(t, t.TempDir(), text), signedWith(secret+"\n"), nil)
}

func TestASkippedKeyInAFileIsWarnedOf(t *testing.T) {
	dir := t.TempDir()
	const key = `{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo=","x5t":"=","use":"%s"}`
	write(t, dir, "set", `{"keys":[`+fmt.Sprintf(key, "sig")+","+fmt.Sprintf(key, "enc")+"]}")
	rt, log := open(t, must(load(t, dir, "verify_only: true\nverify_key_files: set")), config.Options{})
	if len(rt.Keys()) != 1 || log.count("key 2 of 2: the JWK is not for signatures") != 1 {
		t.Errorf("keys %v, log: %s", rt.Keys(), &log.text)
	}
}

func TestWhatIsReplacedIsNotJudged(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "s", secret)
	for text, env := range map[string]string{
		"secret: ${X}":                        "SLIDEAUTH_SECRET=" + secret,
		"key_file: ${X}":                      "SLIDEAUTH_SECRET=" + secret,
		"secret: {{ x }}":                     "SLIDEAUTH_SECRET_FILE=" + dir + "/s",
		withSecret + "ttl: ${TTL}":            "SLIDEAUTH_TTL=3h",
		withSecret + "lock_file: ${LOCK}":     "SLIDEAUTH_LOCK=memory://",
		withSecret + "verify_secrets: ${OLD}": "SLIDEAUTH_VERIFY_SECRETS=" + otherSecret,
	} {
		if _, err := load(t, dir, text, env); err != nil {
			t.Errorf("%s: %v", text, err)
		}
		if _, err := load(t, dir, text, "SLIDEAUTH_ISSUER=me"); err == nil {
			t.Errorf("%s passes although nothing replaces it", text)
		}
	}
	c := must(config.ReadFile(write(t, dir, "auth.yaml", "secret: ${X}")))
	c.Secret = config.NewSecret(secret)
	if err := c.Validate(); err != nil {
		t.Errorf("replaced in code: %v", err)
	}
}

func TestStrayTextDoesNotJoinAValue(t *testing.T) {
	dir := t.TempDir()
	for text, cause := range map[string]string{
		withSecret + "  ttl:1h":                               "indented",
		withSecret + "  ttl 1h":                               "indented",
		withSecret + "\n    " + otherSecret:                   "indented",
		withSecret + "  - " + otherSecret:                     "indented",
		"secret: |\n  " + secret + "\n  ttl: 1h":              "indented",
		withSecret + "issuer: me\n  audience=api":             "indented",
		withSecret + "verify_secrets:\n- " + secret + "\n  x": "indented",
		"secret: " + secret + "\u00a0# rotated in May":        "no-break space",
		withSecret + "issuer: me\u00a0# us":                   "no-break space",
		withSecret + "ttl: 3h\u202f# short":                   "no-break space",
		"secret: \u00a0'" + secret + "'":                      "no-break space",
		"secret: " + secret + "\u2009":                        "U+2009",
		withSecret + "audience: api\u200e":                    "U+200E",
	} {
		_, flat := load(t, dir, text)
		nested := "auth:\n  " + strings.ReplaceAll(text, "\n", "\n  ")
		_, section := config.Load(write(t, dir, "app.yaml", nested), "auth")
		var app struct{ Auth config.Config }
		if err := yaml.Unmarshal([]byte(nested), &app); err != nil {
			t.Fatal(err)
		}
		for _, err := range []error{flat, section, app.Auth.Validate()} {
			if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), canary) {
				t.Errorf("%q: got %v, want it to say %s", text, err, cause)
			}
		}
	}
	for text, cause := range map[string]string{
		"secret: a phrase of several words that\n  goes on below": "indented",
		withSecret + "ttl: '3h'\u00a0x":                           "no-break space",
	} {
		if _, err := load(t, dir, text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want it to say %s", text, err, cause)
		}
	}
	for _, text := range []string{
		"secret:\n  " + secret, "secret: " + secret + "\u00a0", "secret: '" + secret + "'\u00a0\nttl: 3h",
		withSecret + "trusted_origins: https://a.example,\n  https://b.example", withSecret + "issuer: Acme\u00a0Corp key service",
	} {
		if c, err := load(t, dir, text); err != nil || c.Secret.Reveal() != secret {
			t.Errorf("%q: %v", text, err)
		}
	}
}

func TestSettingsWithNoEffectAreWarnedOf(t *testing.T) {
	for text, want := range map[string]string{
		"":                                       "",
		"cookie_name: s":                         "cookie_name",
		"cookie_domain: a.example":               "cookie_domain",
		"trusted_origins: https://a.example":     "trusted_origins",
		"cookie_name: s\ntransport: cookie":      "",
		"grace: 5s":                              "grace",
		"on_reuse: reject":                       "on_reuse",
		"max_staleness: 5s":                      "max_staleness",
		"max_staleness: off":                     "",
		"grace: 5s\nstore: memory":               "",
		"jwks_refresh_interval: 5m":              "jwks_refresh_interval",
		"key_reload_interval: 5m":                "key_reload_interval",
		"verify_only: true\nlock_scope: subject": "lock_scope",
	} {
		c := must(load(t, t.TempDir(), withSecret+text))
		_, log := open(t, c, config.Options{})
		if n := log.count("no effect"); n != min(len(want), 1) || log.count("setting="+want) != n {
			t.Errorf("%q: want a warning of %q, got: %s", text, want, &log.text)
		}
	}
}

func TestHugeInputIsRefusedCheaply(t *testing.T) {
	dir := t.TempDir()
	numbered := func(n int, layout string) string {
		var b strings.Builder
		for i := range n {
			fmt.Fprintf(&b, layout, i)
		}
		return b.String()
	}
	write(t, dir, "lines", numbered(30_000, "k%031d\n"))
	write(t, dir, "big", strings.Repeat("k", 1<<19))
	write(t, dir, "pems", strings.Repeat(newKeyPEM(), 2000))
	for name, text := range map[string]string{
		"aliases of a value":   "issuer: &a " + strings.Repeat("x", 30_000) + "\ntrusted_origins: [" + strings.Repeat("*a,", 9000) + "]",
		"aliases of a mapping": "a: &a {" + numbered(3000, "k%d: 1,") + "}\n" + numbered(900, "b%d: *a\n"),
		"unknown keys":         numbered(20_000, "setting_%d: 1\n"),
		"lines of secrets":     "verify_secrets_file: lines",
		"listed secrets":       "verify_secrets: [" + numbered(1001, "k%031d,") + "]",
		"one file many times":  "verify_secret_files: [" + strings.Repeat("big,", 900) + "]",
		"PEM blocks":           "verify_key_files: pems",
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := load(t, dir, withSecret+text)
		runtime.ReadMemStats(&after)
		allocated := (after.TotalAlloc - before.TotalAlloc) >> 20
		if err == nil || !strings.Contains(err.Error(), "the limit") || allocated > 200 {
			t.Errorf("%s: allocated %d MiB, and got %.200v", name, allocated, err)
		}
	}
	write(t, dir, "lines", numbered(999, "k%031d\n"))
	expect(t, start(t, dir, withSecret+"verify_secrets_file: lines"), signedWith(fmt.Sprintf("k%031d", 998)), nil)
}

func TestASecretInTheWrongPlaceDoesNotShow(t *testing.T) {
	const url = "redis://app:" + canary + "@cache"
	type app struct {
		Exported   config.Config
		unexported config.Config
	}
	for _, text := range []string{"secret_file: " + secret, "verify_secret_files: [a.txt, " + secret + "]", "lock_file: " + url, "key_file: " + quoted(canary+"/x+9=")} {
		c, err := load(t, t.TempDir(), text)
		for _, v := range []any{c, &c, config.Inline(c), app{c, c}, c.WithDefaults(), c.Effective(), fmt.Sprint(err)} {
			if out := printed(v); strings.Contains(out, canary) {
				t.Errorf("%s: %T shows it", text, v)
			}
		}
	}
	c := config.Config{
		SecretFile: secret, LegacySecretFile: canary, VerifyKeyFiles: []string{"a.pem", secret}, StoreFile: url,
		Issuer: url, TrustedOrigins: []string{url}, OnReuse: auth.ReuseAction(secret),
	}
	for _, v := range []any{c, &c, []config.Config{c}, struct{ Auth config.Config }{c}, c.Effective(), c.Validate().Error()} {
		if out := printedByMethods(v); strings.Contains(out, canary) {
			t.Errorf("%T shows a secret:\n%s", v, out)
		}
	}
	if out := fmt.Sprintf("%#v", c); !strings.HasPrefix(out, "config.Config{") || !strings.Contains(out, `"a.pem"`) || c.VerifyKeyFiles[1] != secret {
		t.Errorf("got %s", out)
	}
}

func TestGoSyntaxHidesASecretThatADecoderPutInAnInlinePath(t *testing.T) {
	var app struct {
		config.Inline `yaml:",inline"`
	}
	text := "secret_file: " + secret + "\nverify_key_files: [a.pem, " + secret + "]\nlock_file: redis://app:" + canary + "@cache"
	if err := yaml.Unmarshal([]byte(text), &app); err != nil || app.SecretFile != secret {
		t.Fatal("it was not decoded:", err)
	}
	for _, v := range []any{app, &app, app.Inline, []config.Inline{app.Inline}} {
		if out := fmt.Sprintf("%#v", v); strings.Contains(out, canary) || !strings.Contains(out, "config.Inline{") || !strings.Contains(out, `"a.pem"`) {
			t.Errorf("%T prints as %s", v, out)
		}
	}
}
