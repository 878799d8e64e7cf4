// Package registry maps URL schemes to the functions that open backends.
package registry

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/slideauth/slideauth/internal/backendurl"
)

// openTimeout bounds an Open whose context has no deadline: some clients wait
// for a connection for ever.
const openTimeout = 5 * time.Second

// A Registry opens backends of type T. Set the exported fields before use.
type Registry[T any] struct {
	// Package is the folder of the built-in backends, such as "locker".
	Package string
	// BuiltIn maps each built-in scheme to its folder below Package.
	BuiltIn map[string]string

	mu      sync.RWMutex
	openers map[string]func(context.Context, string) (T, error)
}

// Register adds a scheme. It panics on a mistake, as database/sql does.
func (r *Registry[T]) Register(scheme string, open func(context.Context, string) (T, error)) {
	name := backendurl.Scheme(scheme + "://")
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case name != strings.ToLower(scheme) || name == "" || open == nil:
		panic(fmt.Sprintf("%s: Register(%q) needs a URL scheme and a function", r.Package, scheme))
	case r.openers[name] != nil:
		panic(fmt.Sprintf("%s: Register called twice for %q", r.Package, scheme))
	case r.openers == nil:
		r.openers = map[string]func(context.Context, string) (T, error){}
	}
	r.openers[name] = open
}

// offers holds an opener for each offer.
var offers sync.Map

type offer struct{ pkg, scheme string }

// Offer adds built-in schemes to the Registry of a Package, for as long as nobody
// registers them. A program whose own backend has such a name can then import
// config/all, whichever of the two is initialized first.
func Offer[T any](pkg string, schemes []string, open func(context.Context, string) (T, error)) {
	for _, scheme := range schemes {
		offers.Store(offer{pkg, scheme}, open)
	}
}

// all returns the opener of each scheme.
func (r *Registry[T]) all() map[string]func(context.Context, string) (T, error) {
	all := map[string]func(context.Context, string) (T, error){}
	for scheme := range r.BuiltIn {
		offered, _ := offers.Load(offer{r.Package, scheme})
		if open, ok := offered.(func(context.Context, string) (T, error)); ok {
			all[scheme] = open
		}
	}
	r.mu.RLock()
	defer r.mu.RUnlock()
	maps.Copy(all, r.openers)
	return all
}

// Schemes returns the registered schemes in order.
func (r *Registry[T]) Schemes() []string { return slices.Sorted(maps.Keys(r.all())) }

// Open opens the backend at a URL. Its errors name the URL, redacted.
func (r *Registry[T]) Open(ctx context.Context, raw string) (T, error) {
	raw = strings.TrimSpace(raw)
	scheme := backendurl.Scheme(raw)
	open := r.all()[scheme]
	if open == nil {
		var none T
		return none, r.Unknown(scheme)
	}
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, openTimeout)
		defer cancel()
	}
	backend, err := open(ctx, raw)
	if err != nil {
		var none T
		return none, fmt.Errorf("open %s: %w", backendurl.Redact(raw), backendurl.Scrub(err, raw))
	}
	return backend, nil
}

// Unknown returns the error for a scheme that is not registered.
func (r *Registry[T]) Unknown(scheme string) error {
	const module = "github.com/slideauth/slideauth"
	known := "none"
	if schemes := r.Schemes(); len(schemes) > 0 {
		known = strings.Join(schemes, "://, ") + "://"
	}
	if scheme == "" {
		return fmt.Errorf("not a URL: it needs a scheme (registered: %s)", known)
	}
	if folder, ok := r.BuiltIn[scheme]; ok {
		return fmt.Errorf(`unknown scheme %q (registered: %s): add import _ "%s/%s/%s"`, scheme, known, module, r.Package, folder)
	}
	return fmt.Errorf(`unknown scheme %q (registered: %s): import the package that registers it; `+
		`import _ "%s/config/all" adds every built-in one`, scheme, known, module)
}
