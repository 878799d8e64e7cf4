package httpauth_test

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/httpauth"
	at "github.com/slideauth/slideauth/adapters/internal/adaptertest"
	"github.com/slideauth/slideauth/auth"
)

func TestIdleCookieFieldsAreWarnedOfOnce(t *testing.T) {
	named := adapters.Cookie{Name: "session"}
	for _, tt := range []struct {
		wire     adapters.Wire
		warnings int
	}{
		{adapters.Wire{}, 0},
		{adapters.Wire{Cookie: named}, 1},
		{adapters.Wire{Transport: adapters.TransportHeader, TrustedOrigins: []string{at.Origin}}, 1},
		{adapters.Wire{OriginExemptPaths: []string{"/acs"}}, 1},
		{adapters.Wire{Transport: adapters.TransportBoth, Cookie: named}, 0},
	} {
		var log strings.Builder
		a := at.NewAuth(t, func(c *auth.Config) { c.Logger = slog.New(slog.NewTextHandler(&log, nil)) })
		for range 2 {
			at.Must(httpauth.New(a.Authenticator, httpauth.Config{Wire: tt.wire}))
		}
		if n := strings.Count(log.String(), "no effect"); n != tt.warnings {
			t.Errorf("%+v: %d warnings", tt.wire, n)
		}
	}
}

func TestRecentLoginRefusesAnAgeWithNoUnit(t *testing.T) {
	defer func() {
		if recover() == nil {
			t.Error("300 nanoseconds were accepted")
		}
	}()
	at.Must(httpauth.New(at.NewAuth(t).Authenticator, httpauth.Config{})).RecentLogin(time.Duration(300))
}
