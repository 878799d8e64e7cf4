package redis_test

import (
	"context"
	"crypto/tls"
	"net"
	"testing"

	goredis "github.com/redis/go-redis/v9"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/session/internal/storebase"
	"github.com/slideauth/slideauth/session/internal/storetest"
	"github.com/slideauth/slideauth/session/redis"
)

const conformancePrefix = "conformance:"

// Each run has handles that were opened by URL and over a caller's client. That
// client has go-redis's defaults, under which it ignores a context's deadline.
func TestConformance(t *testing.T) {
	t.Parallel()
	single := func(start func(testing.TB) *testservers.Deployment, exposedByURL bool) func(*testing.T) {
		return func(t *testing.T) {
			conform(t, start(t), exposedByURL, func(o *goredis.UniversalOptions) goredis.UniversalClient { return goredis.NewClient(o.Simple()) })
		}
	}
	testkit.Together(t, map[string]func(*testing.T){
		"Single": single(testservers.Redis, true),
		"TLS":    single(testservers.RedisTLS, false),
	})
	// Each suite keeps many goroutines busy, and four at once starve each other under the race detector.
	testkit.Together(t, map[string]func(*testing.T){
		"Sentinel": func(t *testing.T) {
			d := testservers.RedisSentinel(t)
			conform(t, d, false, func(o *goredis.UniversalOptions) goredis.UniversalClient {
				o.Addrs, o.MasterName = addrs(d.Sentinels), testservers.MasterName
				return goredis.NewFailoverClient(o.Failover())
			})
		},
		"Cluster": func(t *testing.T) {
			conform(t, testservers.RedisCluster(t), false, func(o *goredis.UniversalOptions) goredis.UniversalClient {
				return goredis.NewClusterClient(o.Cluster())
			})
		},
	})
}

func conform(t *testing.T, d *testservers.Deployment, exposedByURL bool, newClient func(*goredis.UniversalOptions) goredis.UniversalClient) {
	overClient := func(detours map[string]string) storetest.Opener {
		return func(ctx context.Context) (session.Handle, error) {
			client := newClient(&goredis.UniversalOptions{Addrs: addrs(d.Nodes), Username: d.Username, Password: d.Password, Dialer: dialer(d.TLS, detours)})
			store, err := redis.New(redis.Config{Client: client, Prefix: conformancePrefix})
			return storebase.Handle(store, client.Close), err
		}
	}
	byURL := storetest.ByURL(d.URLWithPrefix(conformancePrefix))
	h := conformance.StoreHarness{Open: storetest.InTurn(byURL, overClient(nil))}
	if exposedByURL {
		route := d.Proxied(t)
		h.OpenExposed, h.Outages = storetest.ByURL(route.URLWithPrefix(conformancePrefix)), storetest.Outages(route)
	} else {
		// Sentinel and Cluster announce their real addresses, so only a dialer can lead to a proxy.
		route, detours := &testservers.Route{}, map[string]string{}
		for _, n := range d.Nodes {
			proxy := testservers.NewProxy(t, n.Addr)
			route.Proxies, detours[n.Addr] = append(route.Proxies, proxy), proxy.Addr
		}
		h.OpenExposed, h.Outages = overClient(detours), storetest.Outages(route)
	}
	conformance.Store(t, h)
}

func dialer(tlsConfig *tls.Config, detours map[string]string) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, network, addr string) (net.Conn, error) {
		if proxy, ok := detours[addr]; ok {
			addr = proxy
		}
		if tlsConfig != nil {
			return (&tls.Dialer{Config: tlsConfig}).DialContext(ctx, network, addr)
		}
		return new(net.Dialer).DialContext(ctx, network, addr)
	}
}

func addrs(nodes []*testservers.Node) (addrs []string) {
	for _, n := range nodes {
		addrs = append(addrs, n.Addr)
	}
	return addrs
}
