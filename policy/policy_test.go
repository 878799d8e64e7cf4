package policy_test

import (
	"testing"
	"time"

	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/token"
)

var dayLong = token.Claims{IssuedAt: time.Unix(1e9, 0), ExpiresAt: time.Unix(1e9, 0).Add(24 * time.Hour)}

func TestThresholds(t *testing.T) {
	for name, c := range map[string]struct {
		policy    policy.RefreshPolicy
		lastFresh time.Duration
	}{
		"older than":          {policy.OlderThan(2 * time.Hour), 2 * time.Hour},
		"negative threshold":  {policy.OlderThan(-time.Hour), 0},
		"near expiry":         {policy.NearExpiry(time.Hour), 23 * time.Hour},
		"window past the TTL": {policy.NearExpiry(48 * time.Hour), 0},
		"fraction":            {policy.FractionOfLife(0.25), 6 * time.Hour},
	} {
		at := dayLong.IssuedAt.Add(c.lastFresh)
		if c.policy.Due(dayLong, at) || !c.policy.Due(dayLong, at.Add(time.Millisecond)) {
			t.Errorf("%s: a token does not come due just after %v", name, c.lastFresh)
		}
		if !c.policy.Due(token.Claims{ExpiresAt: dayLong.ExpiresAt}, dayLong.IssuedAt) {
			t.Errorf("%s: a token with no issue time is not due", name)
		}
	}
	if policy.Never().Due(token.Claims{ExpiresAt: dayLong.ExpiresAt}, dayLong.ExpiresAt) {
		t.Error("Never makes a token due")
	}
}
