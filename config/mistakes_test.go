package config_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/locker"
)

// Each case has one mistake, whose line starts as want does; "…" stands for any text.
var mistakeCases = []struct{ text, env, want string }{
	{"", "", "secret: is required, or key_file"},
	{"secret: " + canary, "", "auth.yaml:1: secret: weak key…insecure_allow_short_secret"},
	{"secret: ${A_VARIABLE_WITH_A_LONG_NAME_OF_OVER_32_BYTES}", "", "auth.yaml:1: secret: is a ${...} placeholder…SLIDEAUTH_SECRET"},
	{"secret: '[redacted]'\ninsecure_allow_short_secret: on", "", "auth.yaml:1: secret: is the mask"},
	{withSecret + "legacy_secret: '[redacted]'", "", "auth.yaml:2: legacy_secret: is the mask"},
	{"ttl: 3h\nsecret: *" + secret, "", "auth.yaml:2: not valid YAML…starts with *"},
	{"secret: !" + secret, "", "auth.yaml:1: secret: starts with ! or &"},
	{"secret: &" + secret, "", "auth.yaml:1: secret: starts with ! or &"},
	{"ttl: 3h\nsecret: @" + secret, "", "auth.yaml:2: not valid YAML"},
	{`secret: "\e[1m` + secret + `"`, "", "auth.yaml:1: secret: has a line break or a control character"},
	{withSecret + `verify_key_files: "C:\new"`, "", "auth.yaml:2: verify_key_files: has a line break"},
	{"secret: {" + secret + "}", "", "auth.yaml:1: secret: takes no nested settings"},
	{"secret: [" + secret + "]", "", "auth.yaml:1: secret: takes one value"},
	{"{secret:" + secret + "}", "", "auth.yaml:1: secret: needs a colon and a space"},
	{secret, "SLIDEAUTH_SECRET=" + secret, "auth.yaml:1: expected settings"},
	{"{secret: " + secret + "," + canary + "}", "", "auth.yaml:1: unknown setting"},
	{"secret_file: " + secret, "", "auth.yaml:1: secret_file: no such file…not shown"},
	{"secret_file: missing.txt", "", "auth.yaml:1: secret_file: missing.txt: no such file"},
	{"secret_file: empty", "", "auth.yaml:1: secret_file: empty: the secret is empty"},
	{"secret_file: binary", "", "auth.yaml:1: secret_file: binary: …binary secret"},
	{"secret_file: .", "", "auth.yaml:1: secret_file: . is not a regular file"},
	{"secret_file: " + keyFixture("rsa.public.pem"), "", "auth.yaml:1: secret_file: …this is a key, not an HMAC secret"},
	{"secret_file: " + keyFixture("rsa.public-ssh.pub"), "", "auth.yaml:1: secret_file: …this is a key, not an HMAC secret"},
	{"key_file: " + keyFixture("bad-encrypted.pem"), "", "auth.yaml:1: key_file: …openssl pkey"},
	{"key: " + secret, "", "auth.yaml:1: key: this is not a PEM"},
	{withSecret + "key_file: " + keyFixture("p256.sec1.pem"), "", "auth.yaml:2: key_file: cannot be set beside secret"},
	{withSecret + "algorithm: none", "", "auth.yaml:2: algorithm: must be HS256, "},
	{withSecret + "algorithm: rs256", "", "auth.yaml:1: secret: a secret does not work with algorithm \"RS256\""},
	{withSecret + "verify_secrets: [" + secret + ", " + canary + "]", "", "auth.yaml:2: verify_secrets: entry 2: weak key"},
	{withSecret + "verify_secrets: " + secret + "," + secret, "", "auth.yaml:2: verify_secrets: has a comma"},
	{"verify_secrets: " + secret, "", "secret: is required…verify_only"},
	{"verify_only: true", "", "auth.yaml:1: verify_only: needs keys"},
	{"verify_only: true\nverify_secrets_file: empty", "", "auth.yaml:2: verify_secrets_file: holds no key"},
	{"legacy_secret: " + canary, "", "secret: is required…legacy_issue"},
	{withSecret + "legacy_issue: true", "", "auth.yaml:2: legacy_issue: needs legacy_secret"},
	{withSecret + "legacy_issue: maybe", "", "auth.yaml:2: legacy_issue: must be true or false"},
	{withSecret + "jwks_url: https://issuer.test", "", "auth.yaml:2: jwks_url: takes the place"},
	{"jwks_url: http://a:" + canary + "@issuer.test", "", "auth.yaml:1: jwks_url: …jwks_insecure_allow_http"},
	{withSecret + "subject_claim: exp", "", "auth.yaml:2: subject_claim: "},
	{withSecret + "ttl: 1440\nrefresh_after: 3d", "", "auth.yaml:2: ttl: needs a unit…1440m"},
	{withSecret + "ttl: " + secret, "", "auth.yaml:2: ttl: must be a duration"},
	{withSecret + "ttl: 0", "", "auth.yaml:2: ttl: must be more than zero"},
	{withSecret + "refresh_after: 2d", "", "auth.yaml:2: refresh_after: …less than ttl…set ttl too"},
	{withSecret + "ttl: 1h\nrefresh_after: 5", "", "auth.yaml:3: refresh_after: needs a unit"},
	{withSecret + "ttl: 3h", "SLIDEAUTH_REFRESH_AFTER=3h", "SLIDEAUTH_REFRESH_AFTER: refresh_after: …less than ttl"},
	{withSecret + "ttl: 3h\nTTL: 4h", "", "auth.yaml:3: ttl: is also set on line 2"},
	{withSecret + "max_token_bytes: 4", "", "auth.yaml:2: max_token_bytes: must be between"},
	{withSecret + "max_token_bytes: 4,096", "", "auth.yaml:2: max_token_bytes: must be a whole number"},
	{withSecret + "max_token_bytes: off", "", "auth.yaml:2: max_token_bytes: must be a whole number"},
	{"```yaml\n" + withSecret + "```", "", "auth.yaml:1: this is Markdown's code fence"},
	{`secret: '// public {"kty":"OKP","crv":"Ed25519"}'`, "", "auth.yaml:1: secret: this is a key, not an HMAC secret"},
	{`key: '// ours {"kty":"OKP"}'`, "", "auth.yaml:1: key: the JWK has text before it"},
	{`key: '{"kty":"okp"}'`, "", "auth.yaml:1: key: the JWK's kty must be spelled exactly"},
	{"key: /run/secrets/signing.pem", "", "auth.yaml:1: key: this is a file's path"},
	{withSecret + "cache_size: 10000", "", "auth.yaml:2: cache_size: needs a unit"},
	{withSecret + "stroe: none", "", "auth.yaml:2: stroe: unknown setting; did you mean store?"},
	{withSecret + "tokenExpireTime: 1440", "", "auth.yaml:2: tokenExpireTime: unknown setting; did you mean ttl?"},
	{withSecret + "auth:\n  ttl: 3h", "", "auth.yaml:2: auth: unknown setting; move the settings"},
	{withSecret, "SLIDEAUTH_SECERT=" + secret, "SLIDEAUTH_SECERT: unknown setting; did you mean SLIDEAUTH_SECRET?"},
	{withSecret, "SLIDEAUTH_TRANSPORT=" + secret, "SLIDEAUTH_TRANSPORT: transport: must be header, cookie or both"},
	{withSecret + "trusted_origins: [https://a.example/]", "", "auth.yaml:2: trusted_origins: entry 1"},
	{withSecret + "lock: redis://:" + canary + "@cache", "", "auth.yaml:2: lock: unknown scheme \"redis\"…memory://…slideauth/locker/redis"},
	{withSecret + "lock: mongo://a:" + canary + "@db", "", "auth.yaml:2: lock: unknown scheme \"mongo\"…config/all"},
	{withSecret + "lock: " + canary + "@cache:6379", "", "auth.yaml:2: lock: not a URL"},
	{withSecret + "lock: memory://cache", "", "auth.yaml:2: lock: memory:// takes no host"},
	{withSecret + "lock_file: empty", "", "auth.yaml:2: lock_file: empty: the file is empty"},
	{withSecret + "store: redsync://a,b,c", "", "auth.yaml:2: store: redsync:// is only a lock"},
	{withSecret + "lock: shared://a\nstore: memory://", "", "auth.yaml:3: store: a memory store cannot go with a shared lock"},
	{withSecret + "---\nttl: 3h", "", "auth.yaml:2: a second YAML document"},
	{withSecret + "issuer: caf\xe9", "", "auth.yaml: line 2 is not UTF-8"},
	{"{\n\"secret\": \"" + secret + "\",\n\n\"ttl\": 1440}", "", "auth.yaml:4: ttl: needs a unit"},
	{withSecret + "#" + strings.Repeat(" ", 1<<20), "", "cannot read the configuration: auth.yaml: larger than the limit of 1 MiB"},
}

func init() {
	locker.Register("shared", openShared)
}

func TestEachMistake(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "empty", "\n")
	write(t, dir, "binary", secret+"\x00\xff")
	for _, tc := range mistakeCases {
		c, err := load(t, dir, tc.text, tc.env)
		mistakes, _ := errors.AsType[config.Mistakes](err)
		if len(mistakes) != 1 {
			t.Errorf("%s: got %v", tc.want, err)
			continue
		}
		got := strings.ReplaceAll(err.Error(), dir+string(os.PathSeparator), "")
		parts := strings.Split(tc.want, "…")
		if !strings.HasPrefix(got, parts[0]) || slices.ContainsFunc(parts, func(p string) bool { return !strings.Contains(got, p) }) {
			t.Errorf("got  %s\nwant %s", got, tc.want)
		}
		if shown := fmt.Sprint(got, c, c.Effective()); strings.Contains(shown, canary) {
			t.Errorf("a secret shows: %s", shown)
		}
		if _, err := config.Open(t.Context(), c, config.Options{}); !errors.As(err, &mistakes) {
			t.Errorf("%s: Open gave %v", tc.want, err)
		}
	}
}

func TestAllMistakesComeTogetherInOrder(t *testing.T) {
	_, err := load(t, t.TempDir(), "cookie_path: x\nlock: no://\nsecret: short\nisuer: x\nhook_timeout: 1h\nttl: 5", "SLIDEAUTH_GRACE=soon")
	mistakes, _ := errors.AsType[config.Mistakes](err)
	var got []string
	for _, m := range mistakes {
		got = append(got, fmt.Sprint(m.Line, m.Variable, " ", m.Setting))
	}
	want := []string{"1 cookie_path", "2 lock", "3 secret", "4 isuer", "5 hook_timeout", "6 ttl", "0SLIDEAUTH_GRACE grace"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\n%v", got, err)
	}
}

func TestBrokenJSONNamesItsLine(t *testing.T) {
	_, err := config.Load(write(t, t.TempDir(), "auth.json", "{\n\"ttl\": \"3h\",\n\"secret\": "+secret+"\n}"))
	if err == nil || !strings.Contains(err.Error(), "auth.json:3: not valid JSON") {
		t.Errorf("got %v", err)
	}
}

func TestValuesFromCodeAreChecked(t *testing.T) {
	c := config.Config{Secret: config.NewSecret(secret), KeyReloadInterval: -5, Grace: config.Off, Transport: canary}
	const want = "3 mistakes in the configuration:\n  key_reload_interval: must not be negative\n" +
		"  grace: must be more than zero; leave it out for the default\n  transport: must be header, cookie or both"
	if err := c.Validate(); err == nil || err.Error() != want {
		t.Errorf("got %v", err)
	}
}

// printed returns v in every form that a program might show it in.
func printed(v any) string {
	out := printedByMethods(v)
	for _, verb := range []string{"%p", "%w"} { // misused, these print the fields whatever methods v has
		out += fmt.Sprintf(verb+"\n", v)
	}
	return out
}

func printedByMethods(v any) string {
	var out bytes.Buffer
	for _, verb := range strings.Fields("%v %+v %#v %s %q %x %d %t") {
		fmt.Fprintf(&out, verb+"\n", v)
	}
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "v", v)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", v)
	_ = json.NewEncoder(&out).Encode(v)
	_ = yaml.NewEncoder(&out).Encode(v)
	return out.String()
}

func TestNoWayOfPrintingShowsASecret(t *testing.T) {
	c := must(load(t, t.TempDir(), withSecret+"verify_secrets: ["+otherSecret+"]\nlegacy_secret: "+canary,
		"SLIDEAUTH_LOCK=shared://app:"+canary+"@host?password="+canary))
	rt, _ := open(t, c, config.Options{})
	c.Key, c.VerifyKeys = c.Secret, c.VerifySecrets
	c.Store, c.JWKSURL = config.NewURL("redis://:a/"+canary+"@host"), config.NewURL("https://"+canary+"@host/?key="+canary)
	type app struct {
		Exported   config.Config
		unexported config.Config
		pointer    *config.Config
	}
	for _, v := range []any{c, &c, config.Inline(c), app{c, c, &c}, c.Secret, c.Lock, c.Effective(), c.Validate(), fmt.Sprintf("%+v", rt)} {
		if out := printed(v); strings.Contains(out, canary) || strings.Contains(out, fmt.Sprintf("%x", canary)) {
			t.Errorf("%T shows a secret:\n%s", v, out)
		}
	}
	for _, want := range []string{"lock: shared://app:xxxxx@host", `"secret":"[redacted]"`, "v.legacy_secret=[redacted]"} {
		if !strings.Contains(printed(c), want) {
			t.Errorf("no form has %s", want)
		}
	}
}
