// Package defaults holds the defaults that a package applies and that package
// config shows. Those of auth depend on each other: see auth.Config.WithDefaults.
package defaults

import (
	"strconv"
	"time"
)

// On the wire.
const (
	Transport      = "header"
	Header         = "Authorization"
	Scheme         = "Bearer"
	CookieName     = "slideauth"
	CookiePath     = "/"
	CookieSameSite = "lax"
)

// For tokens and their keys.
const (
	SubjectClaim        = "sub"
	CacheBytes          = 32 << 20
	JWKSRefreshInterval = time.Minute
	JWKSRefetchInterval = 10 * time.Second
)

// Of returns a setting's default as a file would give it, or "" if it is not here.
func Of(setting string) string {
	return map[string]string{
		"transport":             Transport,
		"request_header":        Header,
		"response_header":       Header,
		"request_schemes":       Scheme,
		"cookie_name":           CookieName,
		"cookie_path":           CookiePath,
		"cookie_same_site":      CookieSameSite,
		"subject_claim":         SubjectClaim,
		"cache_size":            strconv.Itoa(CacheBytes) + "B",
		"jwks_refresh_interval": JWKSRefreshInterval.String(),
		"jwks_refetch_interval": JWKSRefetchInterval.String(),
	}[setting]
}
