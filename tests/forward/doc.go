// Package forward runs "slideauth serve" and the sample configurations on real
// proxies, in front of a service that knows nothing of either.
package forward
