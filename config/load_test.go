package config_test

import (
	"encoding/json"
	"errors"
	"maps"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/unicode"

	"github.com/slideauth/slideauth/config"
)

const clean = withSecret + `issuer: https://é.example/a
ttl: 36h
refresh_after: 90m
transport: cookie
cookie_insecure_allow_http: true
trusted_origins:
  - https://a.example
  - https://b.example
`

const cleanJSON = `{
	"secret": "` + secret + `",
	"issuer": "https:\/\/\u00e9.example\/a",
	"ttl": "36h", "refresh_after": "90m", "grace": null,
	"transport": "cookie", "cookie_insecure_allow_http": true,
	"trusted_origins": ["https://a.example", "https://b.example"]
}`

func utf16(order unicode.Endianness, mark unicode.BOMPolicy, text string) string {
	return must(unicode.UTF16(order, mark).NewEncoder().String(text))
}

func savedForms() map[string]string {
	with := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
	return map[string]string{
		"byte-order mark":    "\ufeff" + clean,
		"CRLF":               with("\n", "\r\n"),
		"UTF-16LE and CRLF":  utf16(unicode.LittleEndian, unicode.UseBOM, with("\n", "\r\n")),
		"UTF-16BE, unmarked": utf16(unicode.BigEndian, unicode.IgnoreBOM, clean),
		"letter case":        with("ttl: 36h", "TTL: 36H", "refresh_after", "refreshAfter", "t: cookie", "t: Cookie", "true", "YES"),
		"trailing spaces":    with("\n", " \t\n"),
		"spaces in quotes":   with("36h", `" 36 h "`, secret, `" `+secret+` "`, "issuer:", `" issuer " :`),
		"stray indentation":  with("ttl:", " ttl:", "transport:", "\ttransport:", "  - ", "\t- "),
		"no space":           with("ttl: ", "ttl:", "secret: ", "secret:"),
		"no-break spaces":    with(": ", ":\u00a0"),
		"other units":        with("36h", "1d12h", "90m", "1.5 hours"),
		"one-line list":      with("\n  - https://a.example\n  -", " https://a.example,"),
		"block scalar":       with("secret: ", "secret: |\n  "),
		"markers":            "---\n# a comment\n" + clean + "grace:\n...\n---\n",
		"merge":              "<<: {ttl: 1h, refresh_after: 90m}\n" + with("refresh_after: 90m\n", ""),
		"JSON":               cleanJSON,
		"JSON in UTF-16":     utf16(unicode.LittleEndian, unicode.UseBOM, cleanJSON),
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	dir := t.TempDir()
	want := values(must(load(t, dir, clean)))
	if want["ttl"] != "36h" || want["refresh_after"] != "1h30m" || want["trusted_origins"] != "https://a.example,https://b.example" {
		t.Fatalf("the clean file gave %v", want)
	}
	for name, text := range savedForms() {
		c, err := load(t, dir, text)
		if got := values(c); err != nil || !maps.Equal(got, want) || c.Secret.Reveal() != secret {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestASecretIsReadAsWritten(t *testing.T) {
	digits := strings.Repeat("0123", 10)
	for _, text := range []string{digits, "0x" + digits, digits + "e5", digits + ",a#b"} {
		if c, err := load(t, t.TempDir(), "secret: "+text); err != nil || c.Secret.Reveal() != text {
			t.Errorf("%s: got %s, %v", text, c.Secret.Reveal(), err)
		}
	}
}

func TestSecretFilesAsPeopleSaveThem(t *testing.T) {
	dir := t.TempDir()
	raw := login(t, start(t, dir, withSecret))
	for _, content := range []string{
		secret, secret + "\n", secret + " \r\n\r\n", "\ufeff" + secret, utf16(unicode.LittleEndian, unicode.UseBOM, secret+"\r\n"),
	} {
		write(t, dir, "s", content)
		expect(t, start(t, dir, "secret_file: s"), raw, nil)
		for _, setting := range []string{"verify_secrets_file", "verify_secret_files"} {
			expect(t, start(t, dir, "secret: "+otherSecret+"\n"+setting+": s"), raw, nil)
		}
	}
}

func TestTheEnvironmentWins(t *testing.T) {
	dir := t.TempDir()
	c, err := load(t, dir, "key_file: missing.pem\nttl: 3h\ngrace: 5s\nlock_file: missing",
		"SLIDEAUTH_SECRET="+secret+"\r", `SLIDEAUTH_TTL="7d"`, "SLIDEAUTH_GRACE=", "slideauth_issuer= me ", "SLIDEAUTH_LOCK=MEMORY://",
		"SLIDEAUTH_VERIFY_SECRETS="+secret+", "+otherSecret+",", "TTL=1h",
		"SLIDEAUTH_CONFIG=x", "SLIDEAUTH_PORT=tcp://x", "SLIDEAUTH_REDIS_SERVICE_HOST=x", "SLIDEAUTH_OF_ANOTHER_PROGRAM="+canary)
	if err != nil {
		t.Fatal(err)
	}
	if c.Secret != config.NewSecret(secret) || len(c.VerifySecrets) != 2 || c.VerifySecrets[1].Reveal() != otherSecret {
		t.Errorf("the secrets are wrong: %v", c)
	}
	c.Issuer = "changed"
	got := map[string]string{}
	for _, s := range c.Effective() {
		got[s.Name] = s.Value + " " + strings.TrimPrefix(s.Source, dir+string(os.PathSeparator))
	}
	for name, want := range map[string]string{
		"ttl": "7d SLIDEAUTH_TTL", "grace": "5s auth.yaml:3", "issuer": "changed code", "revocation_ttl": "7d30s default", "key_file": "",
	} {
		if got[name] != want {
			t.Errorf("%s: got %q, want %q", name, got[name], want)
		}
	}
	if _, log := open(t, c, config.Options{}); log.count("[SLIDEAUTH_OF_ANOTHER_PROGRAM]") != 1 {
		t.Errorf("want a warning of one variable, got: %s", &log.text)
	}
}

func TestTheProcessEnvironment(t *testing.T) {
	t.Setenv("SLIDEAUTH_SECRET", secret)
	if c, err := config.Load(""); err != nil || c.Secret.Reveal() != secret {
		t.Errorf("Load: %v, %v", c, err)
	}
	if err := (config.Config{}).Validate(); err != nil {
		t.Errorf("a struct should get the environment: %v", err)
	}
	if err := (config.Config{}).WithEnv(nil).Validate(); err == nil {
		t.Error("WithEnv(nil) did not keep the environment out")
	}
}

func TestEmbedding(t *testing.T) {
	dir := t.TempDir()
	want := values(must(load(t, dir, clean)))
	nested := "addr: x\nauth:\n  " + strings.ReplaceAll(clean, "\n", "\n  ")
	var fromYAML, fromJSON struct {
		Addr string
		Auth config.Config
	}
	var inlineYAML, inlineJSON struct {
		config.Inline `yaml:",inline"`
		Addr          string
	}
	section, err := config.Load(write(t, dir, "app.yaml", nested), "auth")
	if err := errors.Join(err,
		yaml.Unmarshal([]byte(nested), &fromYAML), json.Unmarshal([]byte(`{"auth":`+cleanJSON+`,"addr":"x"}`), &fromJSON),
		yaml.Unmarshal([]byte(clean+"addr: x"), &inlineYAML), json.Unmarshal([]byte(`{"addr":"x",`+cleanJSON[1:]), &inlineJSON),
	); err != nil {
		t.Fatal(err)
	}
	for i, c := range []config.Config{section, fromYAML.Auth, fromJSON.Auth, config.Config(inlineYAML.Inline), config.Config(inlineJSON.Inline)} {
		if got := values(c); c.Validate() != nil || !maps.Equal(got, want) {
			t.Errorf("form %d: got %v, %v", i, got, c.Validate())
		}
	}
	if fromYAML.Addr+fromJSON.Addr+inlineYAML.Addr+inlineJSON.Addr != "xxxx" {
		t.Error("the app's own field was lost")
	}

	if err := yaml.Unmarshal([]byte("addr: x\nauth:\n  tll: 1h"), &fromYAML); err != nil {
		t.Fatal(err)
	}
	if err := fromYAML.Auth.Validate(); err == nil || err.Error() != "line 3: tll: unknown setting; did you mean ttl?" {
		t.Errorf("got %v", err)
	}
	if _, err := config.Load(dir+"/app.yaml", "auth", "jwt"); err == nil || !strings.Contains(err.Error(), `no section "auth.jwt"`) {
		t.Errorf("got %v", err)
	}
}

func TestUnits(t *testing.T) {
	const invalid = math.MinInt64
	for text, want := range map[string]time.Duration{
		"250ms": 250 * time.Millisecond, "30d": 720 * time.Hour, "1.5d": 36 * time.Hour, "1h 30m": 90 * time.Minute, "24h0m0s": 24 * time.Hour,
		"0": config.Off, "0s": config.Off, "Off": config.Off, "": 0,
		"1440": invalid, "1h30": invalid, "1,5h": invalid, "-1s": invalid, "h": invalid, "1y": invalid, "1e3s": invalid,
		"106752d": invalid, "100000d100000d": invalid, "99999999999999999999s": invalid,
	} {
		var d, again config.Duration
		err := d.UnmarshalText([]byte(text))
		if (err != nil) != (want == invalid) || err == nil && time.Duration(d) != want {
			t.Errorf("%q: got %v, %v", text, d, err)
		}
		if err := again.UnmarshalText(must(d.MarshalText())); err != nil || again != d {
			t.Errorf("%v came back as %v, %v", d, again, err)
		}
	}
	for text, want := range map[string]string{"32MiB": "32MiB", "1 kb": "1000B", "0.5Gi": "512MiB", "0": "off", "10000": "", "1m": ""} {
		var s config.Size
		if err := s.UnmarshalText([]byte(text)); s.String() != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %v, %v", text, s, err)
		}
	}
}
