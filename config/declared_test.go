package config

import (
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/internal/defaults"
)

func TestEveryDeclarationIsSound(t *testing.T) {
	option := regexp.MustCompile(`^((to|default|strict|oneof|needs|group)=\S+|off=-?\d+)$`)
	for _, f := range fields {
		tag := f.declaration().Tag
		if tag.Get("yaml") != f.name+",omitempty" || tag.Get("json") != f.name+",omitzero" || fieldNamed(f.name) != f {
			t.Errorf("%s: its yaml and json tags differ, or another setting has its name", f.name)
		}
		for text := range strings.FieldsSeq(tag.Get("setting")) {
			if !option.MatchString(text) {
				t.Errorf("%s: unknown option %s", f.name, text)
			}
		}
		if needs := f.option("needs"); needs != "" && conditions[needs].holds == nil {
			t.Errorf("%s: unknown condition %s", f.name, needs)
		}
		if err := f.set(new(Config), f.split(f.option("default")+defaults.Of(f.name))...); err != nil {
			t.Errorf("%s: its default %v", f.name, err)
		}
		if to := f.option("to"); f.option("default") != "" && to != "" && to != "keys" {
			t.Errorf("%s: its default belongs to %s, not in its tag", f.name, to)
		}
		if err := f.set(new(Config), f.split(f.option("strict"))...); err != nil {
			t.Errorf("%s: its strict default %v", f.name, err)
		}
		for _, target := range f.targets(new(parts)) {
			if !target.IsValid() || target.Kind() != f.typ().Kind() && (!target.CanInt() || !f.in(new(Config)).CanInt()) {
				t.Errorf("%s: it goes to no field of its kind", f.name)
			}
		}
	}
}

func TestValuesReachTheirParts(t *testing.T) {
	p := Config{}.WithEnv(strings.Fields(`SLIDEAUTH_MAX_TOKEN_BYTES=3KiB SLIDEAUTH_LEEWAY=off SLIDEAUTH_MAX_STALENESS=off SLIDEAUTH_CACHE_SIZE=off
		SLIDEAUTH_JWKS_URL=https://issuer.test SLIDEAUTH_JWKS_REFRESH_INTERVAL=off SLIDEAUTH_ALGORITHM=ps256`)).resolved().parts()
	got := []any{p.Auth.MaxTokenBytes, p.Auth.Leeway, p.Auth.MaxStaleness, p.Auth.Grace, p.Auth.VerifyOnly,
		p.Token.CacheBytes, p.JWKS.CacheBytes, p.JWKS.RefreshInterval, p.JWKS.RefetchInterval, p.JWKS.Algorithms}
	want := []any{3072, time.Duration(-1), time.Duration(0), time.Duration(0), true, -1, -1, time.Duration(-1), time.Duration(0), []string{"PS256"}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}
