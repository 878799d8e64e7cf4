package backendurl_test

import (
	"testing"

	"github.com/slideauth/slideauth/internal/backendurl"
)

func TestAFileIsNamedWithOrWithoutSlashes(t *testing.T) {
	for raw, want := range map[string][2]string{
		"sqlite:auth.db":                     {"auth.db", "sqlite:auth.db"},
		"SQLite://data/auth.db?driver=x":     {"data/auth.db", "sqlite:data/auth.db"},
		"sqlite:/var/auth.db":                {"/var/auth.db", "sqlite:///var/auth.db"},
		"sqlite:///a@b/c%20d.db?prefix=app_": {"/a@b/c d.db", "sqlite:///a@b/c%20d.db?prefix=app_"},
	} {
		if u, err := backendurl.Parse(raw); err != nil || u.Scheme != "sqlite" || u.Path != want[0] || backendurl.Redact(raw) != want[1] {
			t.Errorf("%s gives %+v, %v, and is shown as %s", raw, u, err, backendurl.Redact(raw))
		}
	}
}
