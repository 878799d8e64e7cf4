package access

import (
	"crypto/tls"
	"os"
	"sync/atomic"

	"github.com/slideauth/slideauth/internal/backendurl"
)

// CurrentPassword is Password for each new connection, so that a rotated file
// takes effect. It fails as Password does.
func CurrentPassword(u *backendurl.URL, given, fileParameter string) (func() string, error) {
	return reread(u, func() (string, error) { return Password(u, given, fileParameter) }, fileParameter)
}

// CurrentTLS is TLS for each new connection. The function is nil for a plain one.
func CurrentTLS(u *backendurl.URL, implied bool) (func() *tls.Config, error) {
	if on, err := wantsTLS(u, implied); err != nil || !on {
		return nil, err
	}
	return reread(u, func() (*tls.Config, error) { return TLS(u, implied) }, "tls_ca", "tls_cert", "tls_key")
}

// reread calls load now, and again at each call of the function that it returns.
// That keeps to the last good value while the parameters' files are missing or
// half written, and if one is a pipe, which can be read only once.
func reread[T any](u *backendurl.URL, load func() (T, error), parameters ...string) (func() T, error) {
	first, err := load()
	if err != nil {
		return nil, err
	}
	var last atomic.Pointer[T]
	last.Store(&first)
	return func() T {
		for _, name := range parameters {
			if path := u.Query[name]; path != "" && !regular(path) {
				return *last.Load()
			}
		}
		value, err := load()
		if err != nil {
			return *last.Load()
		}
		last.Store(&value)
		return value
	}, nil
}

func regular(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
