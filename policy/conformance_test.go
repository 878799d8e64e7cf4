package policy_test

import (
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/policy"
)

func TestConformance(t *testing.T) {
	for name, p := range map[string]policy.RefreshPolicy{
		"OlderThan":               policy.OlderThan(2 * time.Hour),
		"OlderThan zero":          policy.OlderThan(0),
		"OlderThan negative":      policy.OlderThan(-time.Hour),
		"NearExpiry":              policy.NearExpiry(10 * time.Minute),
		"NearExpiry zero":         policy.NearExpiry(0),
		"NearExpiry past a life":  policy.NearExpiry(100 * 24 * time.Hour),
		"FractionOfLife":          policy.FractionOfLife(0.5),
		"FractionOfLife negative": policy.FractionOfLife(-1),
		"FractionOfLife whole":    policy.FractionOfLife(1),
		"Never":                   policy.Never(),
	} {
		t.Run(name, func(t *testing.T) {
			conformance.RefreshPolicy(t, func() policy.RefreshPolicy { return p })
		})
	}
}
