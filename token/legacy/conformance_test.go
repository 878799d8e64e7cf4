package legacy_test

import (
	"context"
	"crypto/rand"
	"testing"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/legacy"
)

func TestConformance(t *testing.T) {
	for name, mode := range map[string]struct{ issue, current bool }{
		"accepts":                    {current: true},
		"issues":                     {issue: true},
		"issues and accepts current": {issue: true, current: true},
	} {
		withNewSecrets := func() func(context.Context) (token.TokenSigner, error) {
			old, current := []byte(rand.Text()), []byte(rand.Text()+rand.Text())
			return func(context.Context) (_ token.TokenSigner, err error) {
				cfg := legacy.Config{Secret: old, Issue: mode.issue}
				if mode.current {
					if cfg.Current, err = token.NewHMAC(current); err != nil {
						return nil, err
					}
				}
				return legacy.NewSigner(cfg)
			}
		}
		t.Run(name, func(t *testing.T) {
			conformance.TokenSigner(t, conformance.SignerHarness{New: withNewSecrets(), NewStranger: withNewSecrets()})
		})
	}
}
