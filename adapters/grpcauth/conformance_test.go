package grpcauth_test

import (
	"testing"

	"github.com/slideauth/slideauth/adapters/grpcauth"
	"github.com/slideauth/slideauth/conformance/grpcsuite"
)

func TestConformance(t *testing.T) {
	t.Parallel()
	grpcsuite.Run(t, func(s grpcsuite.Setup) (grpcsuite.Adapter, error) {
		mw, err := grpcauth.New(s.Auth, grpcauth.Config{Wire: s.Wire, Skip: s.Skip, Passive: s.Passive, FindToken: s.FindToken})
		if err != nil {
			return grpcsuite.Adapter{}, err
		}
		return grpcsuite.Adapter{
			Required: mw.Required(), Optional: mw.Optional(), Passive: mw.Passive(),
			Guard: mw.Guard(s.Rule), RecentLogin: mw.RecentLogin(s.MaxAge), Helpers: mw,
		}, nil
	})
}
