package config

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// synonyms are the folded names that other libraries, story-admin among them,
// give to our settings.
var synonyms = map[string]string{
	"tokenexpiretime": "ttl", "expiry": "ttl", "expiration": "ttl", "expiresin": "ttl", "tokenttl": "ttl", "lifetime": "ttl",
	"refreshchecktime": "refresh_after", "refresh": "refresh_after",
	"secretkey": "secret", "jwtsecret": "secret", "signingkey": "key", "privatekey": "key", "privatekeyfile": "key_file",
	"publickey": "verify_keys", "publickeyfile": "verify_key_files", "verifykeysfile": "verify_key_files",
	"alg": "algorithm", "iss": "issuer", "aud": "audience", "clockskew": "leeway", "jwks": "jwks_url",
	"redis": "lock", "redisurl": "lock", "etcd": "lock", "backend": "lock", "lockurl": "lock", "lockttl": "cooldown",
	"storeurl": "store", "sessionstore": "store",
	"cookie": "cookie_name", "cookiesecure": "cookie_insecure_allow_http", "samesite": "cookie_same_site",
	"header": "request_header", "allowshortsecret": "insecure_allow_short_secret", "cachebytes": "cache_size",
}

// nearest returns the setting that was probably meant by name, or "".
func nearest(name string) string {
	name = strings.TrimPrefix(fold(name), fold(envPrefix))
	if len(name) > 40 {
		return ""
	}
	if setting, ok := synonyms[name]; ok {
		return setting
	}
	best, least := "", max(len(name)/3, 1)+1
	for _, f := range fields {
		d := levenshtein.ComputeDistance(name, fold(f.name))
		if d == 2 && swapped(name, fold(f.name)) {
			d = 1
		}
		if d < least {
			best, least = f.name, d
		}
	}
	return best
}

// swapped reports whether a is b with two neighbouring bytes exchanged.
func swapped(a, b string) bool {
	for i := 1; i < len(a); i++ {
		if a[:i-1]+a[i:i+1]+a[i-1:i]+a[i+1:] == b {
			return true
		}
	}
	return false
}
