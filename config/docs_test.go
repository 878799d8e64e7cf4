package config

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters/httpauth"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/token"
)

// A row is what the table in docs/configuration.md says of a setting.
type row struct{ byDefault, meaning string }

func documented(t *testing.T) map[string]row {
	t.Helper()
	_, tables, _ := strings.Cut(string(testkit.Must(os.ReadFile("../docs/configuration.md"))), "\n## Settings")
	tables, _, _ = strings.Cut(tables, "\n## ")
	rows := map[string]row{}
	for _, cells := range regexp.MustCompile("(?m)^\\| (`[^|]+) \\|([^|]*)\\|(.*)\\|").FindAllStringSubmatch(tables, -1) {
		for _, name := range code(cells[1]) {
			if _, twice := rows[name]; twice || fieldNamed(name).name != name {
				t.Errorf("the table has %s twice, or it is no setting", name)
			}
			rows[name] = row{strings.TrimSpace(cells[2]), cells[3]}
		}
	}
	return rows
}

// code returns the pieces of text that are between backquotes.
func code(text string) (pieces []string) {
	for _, m := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(text, -1) {
		pieces = append(pieces, m[1])
	}
	return pieces
}

// with returns the Config of settings such as "ttl=1h cooldown=2s".
func with(settings string) Config {
	var environ []string
	for setting := range strings.FieldsSeq(settings) {
		environ = append(environ, envPrefix+setting)
	}
	return Config{}.WithEnv(environ)
}

func valueIn(c Config, setting string) string {
	full := c.WithDefaults()
	return strings.Join(fieldNamed(setting).texts(&full), ",")
}

func opened(t *testing.T, c Config) *Runtime {
	t.Helper()
	rt, err := Open(t.Context(), c, Options{Logger: slog.New(slog.DiscardHandler), Now: func() time.Time { return time.Unix(2e9, 0) }})
	testkit.Check(t, err)
	t.Cleanup(func() { _ = rt.Close() })
	return rt
}

func newSecret() string { return rand.Text() + rand.Text() }

func TestTheDocsTableHasEachSettingWithItsDefaultAndChoices(t *testing.T) {
	rows := documented(t)
	// Between them, these meet every condition.
	samples := []Config{with(""), with("transport=cookie secret_file=s"), with("jwks_url=https://issuer.test"), with("issuer=shop audience=api")}
	for _, f := range fields {
		r, listed := rows[f.name]
		i := slices.IndexFunc(samples, func(c Config) bool { return f.applies(&c) })
		if !listed || i < 0 {
			t.Errorf("%s: docs/configuration.md has no row for it, or no sample meets its condition", f.name)
			continue
		}
		got, want := "", valueIn(samples[i], strings.TrimSuffix(f.name, "_file"))
		if want == "" && f.typ().Kind() == reflect.Bool {
			want = "false"
		}
		if strings.HasPrefix(r.byDefault, "`") {
			got = code(r.byDefault)[0]
		}
		if got != want {
			t.Errorf("%s: the table gives the default %q; want %q", f.name, got, want)
		}
		offered := code(r.byDefault + r.meaning)
		if mayBeOff := f.option("off") != ""; slices.Contains(offered, "off") != mayBeOff {
			t.Errorf("%s: it may be off: %t, and the table says otherwise", f.name, mayBeOff)
		}
		for choice := range strings.SplitSeq(f.option("oneof"), ",") {
			if choice != "" && choice != "algorithms" && !slices.Contains(offered, choice) {
				t.Errorf("%s: the table does not offer %s", f.name, choice)
			}
		}
	}
}

func TestTheDefaultsThatTheDocsTableGivesInWords(t *testing.T) {
	secret := " secret=" + newSecret()
	const rsa = "../token/keyfile/testdata/rsa.public.pem"
	algorithms := func(settings string) (names []string) {
		for _, key := range opened(t, with(settings)).Keys() {
			names = append(names, key.Algorithm())
		}
		return names
	}
	plain, claims := opened(t, with(secret)), token.Claims{Subject: "42", ExpiresAt: time.Unix(3e9, 0)}
	payload := strings.Split(testkit.Must(plain.Signer.Sign(t.Context(), claims)), ".")[1]
	_, typedErr := plain.Auth.Authenticate(t.Context(), testkit.Must(opened(t, with("token_type=other"+secret)).Auth.Login(t.Context(), auth.Login{Subject: "ana"})).Token)
	verifying := " verify_secrets=" + newSecret() + " verify_key_files=" + rsa

	cases := map[string]struct {
		ending    string // of the cell
		got, want any
	}{
		"refresh_after":  {"half of a `ttl` of 2h or less", valueIn(with("ttl=2h"), "refresh_after"), "1h"},
		"hook_timeout":   {"half of `cooldown` if less", valueIn(with("cooldown=2s"), "hook_timeout"), "1s"},
		"grace":          {"`refresh_after` if less", valueIn(with("refresh_after=20s"), "grace"), "20s"},
		"revocation_ttl": {"`ttl` + `leeway`", valueIn(with("ttl=5h leeway=1m"), "revocation_ttl"), "5h1m"},
		"subject_type":   {"as `string`", strings.Contains(string(testkit.Must(base64.RawURLEncoding.DecodeString(payload))), `"sub":"42"`), true},
		"token_type":     {"any", typedErr, nil},
		"cookie_domain":  {"this host only", strings.Contains(onTheWire(t, with("transport=cookie"+secret)), "Domain"), false},
		"algorithm":      {"from the key", algorithms("key_file=../token/keyfile/testdata/p384.pkcs8.pem"), []string{"ES384"}},
		"verify_algorithms": {
			"as `algorithm` where it suits, else `HS256` or `RS256`",
			[][]string{algorithms("algorithm=HS512" + secret + verifying), algorithms("verify_only=true" + verifying)},
			[][]string{{"HS512", "HS512", "RS256"}, {"HS256", "RS256"}},
		},
	}
	for name, r := range documented(t) {
		c, tested := cases[name]
		inWords := r.byDefault != "" && !regexp.MustCompile("^`[^`]+`$").MatchString(r.byDefault)
		if inWords != tested || !strings.HasSuffix(r.byDefault, c.ending) {
			t.Errorf("%s: the table gives the default %q, and the case here is for %q", name, r.byDefault, c.ending)
		}
		if !reflect.DeepEqual(c.got, c.want) {
			t.Errorf("%s: the table says %q, which would give %v, not %v", name, r.byDefault, c.want, c.got)
		}
	}
}

func TestTheDocsTableHasWhatTheStrictProfileChanges(t *testing.T) {
	want := []string{"strict"}
	for _, f := range fields {
		if text := f.option("strict"); text != "" {
			want = append(want, f.name+": "+valueIn(with("profile=strict"), f.name))
		}
	}
	if got := code(documented(t)["profile"].meaning); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("the table has %q; want %q", got, want)
	}
}

// onTheWire returns the headers of a login and of a refusal, less the token.
func onTheWire(t *testing.T, c Config) string {
	t.Helper()
	rt := opened(t, c)
	mw := testkit.Must(httpauth.New(rt.Auth, httpauth.Config{Wire: rt.Wire}))
	w := httptest.NewRecorder()
	issued, err := mw.Login(w, httptest.NewRequest("POST", "/", nil), auth.Login{Subject: "ana"})
	testkit.Check(t, err)
	refusal := httptest.NewRecorder()
	mw.Required(http.NotFoundHandler()).ServeHTTP(refusal, httptest.NewRequest("GET", "/", nil))
	maps.Copy(w.Header(), refusal.Header())
	return strings.ReplaceAll(fmt.Sprint(w.Header()), issued.Token, "token")
}

func TestAnAdapterAppliesTheDefaultsThatAreShown(t *testing.T) {
	for _, settings := range []string{"", "transport=both"} {
		c := with(settings + " secret=" + newSecret())
		if implied, written := onTheWire(t, c), onTheWire(t, c.WithDefaults()); implied != written {
			t.Errorf("with the defaults left out: %s\nwith them written out: %s", implied, written)
		}
	}
}
