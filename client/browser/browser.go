// Package browser serves slideauth.js, the ES module for web pages that call a
// service protected by slideauth. Use it to keep the module at the version of
// the Go library; a project with a bundler can copy slideauth.js and
// slideauth.d.ts from this directory instead.
package browser

import (
	"crypto/sha256"
	_ "embed"
	"fmt"
	"net/http"
	"strings"
	"time"
)

//go:embed slideauth.js
var module string

// Handler serves the module at whatever path it is given. Browsers revalidate
// their copy, so an upgrade reaches them at the next page load.
func Handler() http.Handler {
	etag := fmt.Sprintf(`"%.16x"`, sha256.Sum256([]byte(module)))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Type", "text/javascript; charset=utf-8")
		h.Set("Cache-Control", "no-cache")
		h.Set("ETag", etag)
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(module))
	})
}
