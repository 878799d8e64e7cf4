package testservers

import (
	"strings"
	"testing"
)

// A Route reaches a deployment through one [Proxy] for each node. Give its URL
// to one client, and you can cut that client off while the others carry on.
type Route struct {
	// Proxies are in the order of the deployment's Nodes.
	Proxies []*Proxy

	url string
}

// Proxied returns a new route to the deployment. It fails the test for Sentinel
// and Cluster, whose clients learn the nodes' real addresses from the servers.
func (d *Deployment) Proxied(t testing.TB) *Route {
	t.Helper()
	d.RequireFaults(t)
	if strings.HasPrefix(d.url, "redis+") {
		t.Fatal("testservers: a Sentinel or Cluster client would go around a proxy")
	}
	r := new(Route)
	var addrs []string
	for _, n := range d.Nodes {
		p := NewProxy(t, n.Addr)
		r.Proxies = append(r.Proxies, p)
		addrs = append(addrs, p.Addr)
	}
	head, _, tail := splitURL(d.url)
	r.url = head + strings.Join(addrs, ",") + tail
	return r
}

// URL returns the deployment's URL with the proxies' addresses in it.
func (r *Route) URL() string { return r.url }

// URLWithPrefix returns URL with its prefix parameter set.
func (r *Route) URLWithPrefix(prefix string) string { return withPrefix(r.url, prefix) }

// Cut calls [Proxy.Cut] on every proxy.
func (r *Route) Cut() { r.each((*Proxy).Cut) }

// BlackHole calls [Proxy.BlackHole] on every proxy.
func (r *Route) BlackHole() { r.each((*Proxy).BlackHole) }

// Restore calls [Proxy.Restore] on every proxy.
func (r *Route) Restore() { r.each((*Proxy).Restore) }

func (r *Route) each(f func(*Proxy)) {
	for _, p := range r.Proxies {
		f(p)
	}
}
