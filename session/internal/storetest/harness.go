package storetest

import (
	"context"
	"sync/atomic"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/session"
)

// An Opener is conformance.StoreHarness.Open.
type Opener = func(context.Context) (session.Handle, error)

// ByURL opens the store at url.
func ByURL(url string) Opener {
	return func(ctx context.Context) (session.Handle, error) { return session.Open(ctx, url) }
}

// InTurn uses each of the openers in turn, so that one run of the suite covers
// them all and shows that their handles understand each other.
func InTurn(openers ...Opener) Opener {
	var opened atomic.Int64
	return func(ctx context.Context) (session.Handle, error) {
		return openers[opened.Add(1)%int64(len(openers))](ctx)
	}
}

// Outages refuses, and then silences, all that goes through the route's proxies.
func Outages(route *testservers.Route) []conformance.Outage {
	return []conformance.Outage{
		{Name: "refused", Cut: route.Cut, Restore: route.Restore},
		{Name: "silent", Cut: route.BlackHole, Restore: route.Restore},
	}
}
