package etcd_test

import (
	"context"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/etcd"
	"github.com/slideauth/slideauth/session/internal/storebase"
	"github.com/slideauth/slideauth/session/internal/storetest"
)

// Each run has handles that were opened by URL and over a caller's client.
func TestConformance(t *testing.T) {
	t.Parallel()
	testkit.Together(t, map[string]func(*testing.T){
		"Installed":    func(t *testing.T) { conform(t, testservers.Etcd(t), false) },
		"ThreeMembers": func(t *testing.T) { conform(t, testservers.EtcdCluster(t), true) },
		"TLS":          func(t *testing.T) { conform(t, testservers.EtcdTLS(t), true) },
		"Current":      func(t *testing.T) { conform(t, testservers.EtcdCurrent(t), true) },
	})
}

func conform(t *testing.T, d *testservers.Deployment, exposedByURL bool) {
	const prefix = "conformance/"
	overClient := func(cfg clientv3.Config) storetest.Opener {
		return func(context.Context) (session.Handle, error) {
			client, err := clientv3.New(cfg)
			if err != nil {
				return nil, err
			}
			store, err := etcd.New(etcd.Config{Client: client, Prefix: prefix})
			return storebase.Handle(store, client.Close), err
		}
	}
	route := d.Proxied(t)
	exposed := storetest.ByURL(route.URLWithPrefix(prefix))
	if !exposedByURL {
		cfg := configOf(d)
		cfg.Endpoints = []string{route.Proxies[0].Addr}
		exposed = overClient(cfg)
	}
	conformance.Store(t, conformance.StoreHarness{
		Open:        storetest.InTurn(storetest.ByURL(d.URLWithPrefix(prefix)), overClient(configOf(d))),
		OpenExposed: exposed,
		Outages:     storetest.Outages(route),
		// A shared lease's overhang, rounding up to seconds, and etcd's sweep.
		Slack: 4 * time.Second,
	})
}
