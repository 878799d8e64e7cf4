package policy_test

import (
	"fmt"
	"time"

	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/token"
)

func Example() {
	// Administrators have their roles reloaded more often.
	usual, often := policy.OlderThan(2*time.Hour), policy.OlderThan(5*time.Minute)
	byRole := policy.Func(func(c token.Claims, now time.Time) bool {
		if c.Subject == "admin" {
			return often.Due(c, now)
		}
		return usual.Due(c, now)
	})

	now := time.Now()
	for _, subject := range []string{"admin", "user-42"} {
		fmt.Println(subject, byRole.Due(token.Claims{Subject: subject, IssuedAt: now.Add(-time.Hour)}, now))
	}
	// Output:
	// admin true
	// user-42 false
}
