package locktest

import (
	"context"
	"io"
	"net/url"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/conformance"
	"github.com/slideauth/slideauth/conformance/testservers"
	"github.com/slideauth/slideauth/internal/testkit"
	"github.com/slideauth/slideauth/locker"
)

// An Opener is a harness's Open function.
type Opener = func(context.Context) (locker.Handle, error)

// ByURL returns a harness that opens d by its URL.
func ByURL(t *testing.T, d *testservers.Deployment) conformance.LockerHarness {
	prefix := testkit.Prefix()
	open := func(url string) Opener {
		return func(ctx context.Context) (locker.Handle, error) { return locker.Open(ctx, url) }
	}
	h := conformance.LockerHarness{Open: open(d.URLWithPrefix(prefix))}
	switch {
	case !breakable(t, d):
	case strings.HasPrefix(d.URL(), "redis+"): // its clients would go around a proxy
		h.Outages = []conformance.Outage{frozen(t, d)}
	default:
		route := d.Proxied(t)
		h.OpenExposed, h.Outages = open(route.URLWithPrefix(prefix)), outages(route)
	}
	return h
}

// ByClient returns a harness for a typed constructor, which open calls with
// clients for the given addresses.
func ByClient(t *testing.T, d *testservers.Deployment, open func(addrs []string) (locker.Handle, error)) conformance.LockerHarness {
	route := d.Proxied(t)
	var direct, proxied []string
	for i, n := range d.Nodes {
		direct, proxied = append(direct, n.Addr), append(proxied, route.Proxies[i].Addr)
	}
	return conformance.LockerHarness{
		Open:        func(context.Context) (locker.Handle, error) { return open(direct) },
		OpenExposed: func(context.Context) (locker.Handle, error) { return open(proxied) },
		Outages:     outages(route),
	}
}

// Owning returns a handle whose Close closes the Locker's clients.
func Owning(l locker.Locker, clients ...io.Closer) locker.Handle { return owner{l, clients} }

type owner struct {
	locker.Locker
	clients []io.Closer
}

func (o owner) Close() error {
	for _, c := range o.clients {
		_ = c.Close()
	}
	return nil
}

// breakable confines to a subtest the skip that the user's own servers cause.
func breakable(t *testing.T, d *testservers.Deployment) (ok bool) {
	t.Run("Outage", func(t *testing.T) {
		d.RequireFaults(t)
		ok = true
	})
	return ok
}

func outages(r *testservers.Route) []conformance.Outage {
	return []conformance.Outage{
		{Name: "refused", Cut: r.Cut, Restore: r.Restore},
		{Name: "silent", Cut: r.BlackHole, Restore: r.Restore},
	}
}

func frozen(t *testing.T, d *testservers.Deployment) conformance.Outage {
	each := func(control func(*testservers.Node, testing.TB)) {
		for _, n := range d.Nodes {
			control(n, elsewhere{t})
		}
	}
	return conformance.Outage{
		Name: "frozen",
		Cut:  func() { each((*testservers.Node).Freeze) },
		Restore: func() {
			each((*testservers.Node).Thaw)
			d.Settle(elsewhere{t})
		},
	}
}

// elsewhere is a test as seen from another goroutine, which must not end it.
type elsewhere struct{ testing.TB }

func (e elsewhere) Fatalf(format string, args ...any) { e.Errorf(format, args...) }

// Edit returns a URL that has one host, after change has been applied to it and
// to its parameters.
func Edit(t testing.TB, raw string, change func(*url.URL, url.Values)) string {
	t.Helper()
	u, err := url.Parse(raw)
	if err != nil {
		t.Fatal(err)
	}
	query := u.Query()
	change(u, query)
	u.RawQuery = query.Encode()
	return u.String()
}
