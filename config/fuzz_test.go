package config

import (
	"encoding/json"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

const fuzzSecret = "Zq7/0123456789+0123456789/0123456789="

func FuzzConfig(f *testing.F) {
	for _, text := range []string{
		"secret: $S\nttl: 1d12h\nrefresh_after: 1.5h\nleeway: off\ncache_size: 1MiB\nlock: memory://?prefix=a\nstore: none",
		"secret: $S\ntransport: Cookie\ncookie_name: __Host-a\ntrusted_origins:\n\t- https://a.example\n algorithm:hs512",
		`{"secret": "$S", "verify_secrets": ["$S"], "ttl": 1440, "legacy_issue": true, "legacy_secret": "\u00e9$S"}`,
		"a: &a {ttl: 3h, <<: *a}\n<<: [*a, *a]\nverify_only: yes\nkey: |\n  $S\n---\n",
		"jwks_url: https://a:$S@issuer.test/keys\nlock: redis://:$S@cache:6379/0\nsecret: *$S",
		"\xff\xfet\x00t\x00l\x00:\x00 \x001\x00h\x00\r\x00\n\x00",
	} {
		f.Add(text, "SLIDEAUTH_GRACE=5s\nSLIDEAUTH_VERIFY_SECRETS=$S,$S")
	}
	f.Fuzz(func(t *testing.T, text, env string) {
		fill := strings.NewReplacer("$S", fuzzSecret).Replace
		c, _ := parse("auth.yaml", []byte(fill(text)), nil)
		c = c.WithEnv(strings.Split(fill(env), "\n"))
		for _, f := range fields {
			if f.isPath() {
				f.in(&c).SetZero() // read none of this machine's files
			}
		}
		if err := c.Validate(); err != nil {
			mistakes, _ := errors.AsType[Mistakes](err)
			if len(mistakes) == 0 {
				t.Fatalf("not Mistakes: %v", err)
			}
			for _, m := range mistakes {
				if m.Variable = ""; strings.Contains(m.String(), fuzzSecret) {
					t.Errorf("the secret shows: %v", m)
				}
			}
			return
		}

		// What is valid survives marshalling, but for what that hides.
		for _, codec := range []struct {
			marshal   func(any) ([]byte, error)
			unmarshal func([]byte, any) error
		}{{json.Marshal, json.Unmarshal}, {yaml.Marshal, yaml.Unmarshal}} {
			var again Config
			data, err := codec.marshal(c)
			if err := errors.Join(err, codec.unmarshal(data, &again)); err != nil {
				t.Fatal(err)
			}
			for _, f := range fields {
				if got, want := f.texts(&again), f.texts(&c); slices.Equal(f.shown(&c), want) && f.typ() != reflect.TypeFor[URL]() && !slices.Equal(got, want) {
					t.Errorf("%s: %q came back as %q", f.name, want, got)
				}
			}
		}
	})
}
