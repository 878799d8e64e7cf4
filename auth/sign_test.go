package auth_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

func padded(n int) auth.Login {
	return auth.Login{Subject: "ana", Claims: map[string]string{"pad": strings.Repeat("x", n)}}
}

func TestMaxTokenBytesCapsLoginsAndRefreshes(t *testing.T) {
	inFleet(t, func(f *fleet) {
		a := f.start(func(c *auth.Config) { c.MaxTokenBytes = 1000 }, withHook(func(_ context.Context, c token.Claims) (token.Custom, error) {
			return c.Custom.With("more", strings.Repeat("x", 600))
		}))
		_, err := a.Login(f.Context(), padded(600))
		if f.wantErr(err, token.ErrTooLarge); !strings.Contains(err.Error(), "max_token_bytes is 1000") {
			f.Errorf("the error does not name the setting: %v", err)
		}
		first := a.login("ana")
		time.Sleep(due)
		a.passes(first)
		f.wantErr(f.wantEvents(auth.EventRefreshFailed, 1)[0].Err, token.ErrTooLarge)
	})
}

func TestALargeTokenIsLoggedOnce(t *testing.T) {
	for _, c := range []struct{ limit, pad, want int }{{0, 1500, 0}, {0, 2300, 1}, {6000, 2300, 0}, {6000, 4000, 1}} {
		inFleet(t, func(f *fleet) {
			a := f.start(func(cfg *auth.Config) { cfg.MaxTokenBytes = c.limit })
			for range 2 {
				_, err := a.Login(f.Context(), padded(c.pad))
				f.must(err)
			}
			f.wantLogged("a token is large", c.want)
		})
	}
}
