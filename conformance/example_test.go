package conformance_test

import (
	"context"
	"fmt"
	"regexp"
	"testing"
	"time"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/locker"
	"github.com/slideauth/slideauth/policy"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

// A failure states the rule, what was seen and why it matters. Here a test has
// given RefreshPolicy a policy whose age has the wrong sign.
func Example() {
	output := outputOfFailingTest("flipped sign")
	for _, line := range regexp.MustCompile(`(?:rule|seen|why): .*`).FindAllString(output, 3) {
		fmt.Println(line)
	}
	// Output:
	// rule: A token is not due at or before its issue time, as judged by the time that Due is given.
	// seen: a token issued in 2001 for 1s was due 0s before its issue time
	// why:  Every request would go to the lock, and each new token would be replaced at once.
}

func ExampleLocker() {
	_ = func(t *testing.T) { // your TestConformance
		url := testservers.Etcd(t).URL()
		conformance.Locker(t, conformance.LockerHarness{
			Open:   func(ctx context.Context) (locker.Handle, error) { return locker.Open(ctx, url) },
			MinTTL: 2 * time.Second,
			Slack:  2 * time.Second,
		})
	}
}

// The exposed handles go through a proxy, so the suite can cut a watcher off and
// revoke behind its back.
func ExampleStore() {
	_ = func(t *testing.T) { // your TestConformance
		redis := testservers.Redis(t)
		route := redis.Proxied(t)
		conformance.Store(t, conformance.StoreHarness{
			Open:        func(ctx context.Context) (session.Handle, error) { return session.Open(ctx, redis.URL()) },
			OpenExposed: func(ctx context.Context) (session.Handle, error) { return session.Open(ctx, route.URL()) },
			Outages: []conformance.Outage{
				{Name: "refused", Cut: route.Cut, Restore: route.Restore},
				{Name: "silent", Cut: route.BlackHole, Restore: route.Restore},
			},
		})
	}
}

func ExampleTokenSigner() {
	_ = func(t *testing.T) { // your TestConformance
		conformance.TokenSigner(t, conformance.SignerHarness{
			New: func(context.Context) (token.TokenSigner, error) {
				return token.NewHMAC([]byte("the secret that all the instances share"))
			},
			NewStranger: func(context.Context) (token.TokenSigner, error) {
				return token.NewHMAC([]byte("a secret that belongs to somebody else"))
			},
		})
	}
}

func ExampleRefreshPolicy() {
	_ = func(t *testing.T) { // your TestConformance
		conformance.RefreshPolicy(t, func() policy.RefreshPolicy {
			return policy.Func(func(c token.Claims, now time.Time) bool {
				if _, admin := c.Custom.Get("admin"); admin {
					return now.Sub(c.IssuedAt) > 5*time.Minute
				}
				return now.Sub(c.IssuedAt) > 2*time.Hour
			})
		})
	}
}
