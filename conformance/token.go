package conformance

import (
	"context"
	"testing"

	"github.com/slideauth/slideauth/conformance/internal/policycases"
	"github.com/slideauth/slideauth/conformance/internal/signercases"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/token"
)

// A SignerHarness describes a signer to [TokenSigner]. Both fields are required.
// They are called on the test's goroutine, so t.Cleanup can close what they make.
type SignerHarness struct {
	// New returns a new signer with the same keys each time, as another instance
	// of the service would have.
	New func(context.Context) (token.TokenSigner, error)
	// NewStranger returns a signer that is set up like those, with a key that
	// they do not trust.
	NewStranger func(context.Context) (token.TokenSigner, error)
}

// TokenSigner checks a signer against the contract of [token.TokenSigner], and
// runs the refresh flow on it through several authenticators.
func TokenSigner(t *testing.T, h SignerHarness) {
	t.Helper()
	if h.New == nil || h.NewStranger == nil {
		t.Fatal("harness: New and NewStranger are required")
	}
	build := func(f func(context.Context) (token.TokenSigner, error)) token.TokenSigner {
		t.Helper()
		s, err := f(t.Context())
		if err != nil {
			t.Fatalf("make a signer: %v", err)
		}
		return s
	}
	suite.Run(t, signercases.Cases(build(h.New), build(h.New), build(h.NewStranger)))
}

// RefreshPolicy checks a policy against the contract of [policy.RefreshPolicy].
// Each call of newPolicy returns one with the same settings. When a token
// becomes due is the policy's own business, and is left to its own tests.
func RefreshPolicy(t *testing.T, newPolicy func() policy.RefreshPolicy) {
	t.Helper()
	if newPolicy == nil {
		t.Fatal("harness: newPolicy is required")
	}
	suite.Run(t, policycases.Cases(newPolicy))
}
