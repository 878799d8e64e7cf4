// Package proxy tests services behind a real nginx.
package proxy
