// Package warned keeps package config and the adapters from repeating one warning.
package warned

import (
	"runtime"
	"sync"
	"weak"
)

var ofCookie sync.Map

// OfIdleCookie reports whether an authenticator's log has been told that cookie
// settings have no effect, and from now on it has.
func OfIdleCookie[T any](authenticator *T) bool {
	key := weak.Make(authenticator)
	_, already := ofCookie.LoadOrStore(key, true)
	if !already {
		runtime.AddCleanup(authenticator, func(key weak.Pointer[T]) { ofCookie.Delete(key) }, key)
	}
	return already
}
