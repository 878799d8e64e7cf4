// Package config turns a file and the environment into a ready authenticator.
// Use it when operators, not code, should choose the keys, times and backends.
//
// [Load] reads a YAML or JSON file and the SLIDEAUTH_ variables, which win, and
// reports every mistake at once. [Open] connects and returns a [Runtime]. To
// keep the settings in your own file, make [Config] a field of your own struct.
//
// Only the memory backends are linked by default. Import the ones that you use,
// or all of them:
//
//	import _ "github.com/slideauth/slideauth/config/all"
//
// docs/configuration.md describes every setting.
package config

import (
	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/auth"
)

// Config holds the settings. A zero field takes its default, and printing,
// logging or marshalling a Config shows no secret.
//
// It can be a named field of a struct that you decode from YAML or JSON.
// Decoding keeps mistakes for Validate or Open to report with all the others.
// For an anonymous field, use Inline.
//
// A field that ends in File names a file with the value of the field before it.
// A relative path starts at the directory of the file that Load or ReadFile
// found it in, and otherwise at the working directory.
type Config struct {
	// Secret is an HMAC secret of at least 32 bytes, which signs and verifies.
	Secret     Secret `yaml:"secret,omitempty" json:"secret,omitzero"`
	SecretFile string `yaml:"secret_file,omitempty" json:"secret_file,omitzero"`
	// Key is a private key in place of Secret, in any form that package keyfile reads.
	Key     Secret `yaml:"key,omitempty" json:"key,omitzero"`
	KeyFile string `yaml:"key_file,omitempty" json:"key_file,omitzero"`
	// Algorithm, such as HS512 or PS256, replaces the signing key's default.
	Algorithm string `yaml:"algorithm,omitempty" json:"algorithm,omitzero"`

	// VerifySecrets verify and never sign. VerifySecretsFile has one on each
	// line, and VerifySecretFiles, which may name directories, one in each file.
	VerifySecrets     []Secret `yaml:"verify_secrets,omitempty" json:"verify_secrets,omitzero"`
	VerifySecretsFile string   `yaml:"verify_secrets_file,omitempty" json:"verify_secrets_file,omitzero"`
	VerifySecretFiles []string `yaml:"verify_secret_files,omitempty" json:"verify_secret_files,omitzero"`
	// VerifyKeys verify and never sign. VerifyKeyFiles may name directories.
	VerifyKeys     []Secret `yaml:"verify_keys,omitempty" json:"verify_keys,omitzero"`
	VerifyKeyFiles []string `yaml:"verify_key_files,omitempty" json:"verify_key_files,omitzero"`
	// VerifyAlgorithms are for the verifying secrets and RSA keys that name
	// none. The default is Algorithm where that suits, or else HS256 or RS256.
	VerifyAlgorithms []string `yaml:"verify_algorithms,omitempty" json:"verify_algorithms,omitzero"`
	// InsecureAllowShortSecret accepts secrets under 32 bytes, for moving off one.
	InsecureAllowShortSecret bool `yaml:"insecure_allow_short_secret,omitempty" json:"insecure_allow_short_secret,omitzero"`
	// KeyReloadInterval is how often the files above are read again. The
	// default is 10 seconds, and it may be Off.
	KeyReloadInterval Duration `yaml:"key_reload_interval,omitempty" json:"key_reload_interval,omitzero"`

	// VerifyOnly is for a service that neither logs in nor refreshes.
	VerifyOnly bool `yaml:"verify_only,omitempty" json:"verify_only,omitzero"`
	// JWKSURL takes the place of all the keys above, and implies VerifyOnly.
	// It and the other JWKS fields are as in jwks.Config; JWKSRefreshInterval may be Off.
	JWKSURL               URL      `yaml:"jwks_url,omitempty" json:"jwks_url,omitzero"`
	JWKSURLFile           string   `yaml:"jwks_url_file,omitempty" json:"jwks_url_file,omitzero"`
	JWKSRefreshInterval   Duration `yaml:"jwks_refresh_interval,omitempty" json:"jwks_refresh_interval,omitzero"`
	JWKSRefetchInterval   Duration `yaml:"jwks_refetch_interval,omitempty" json:"jwks_refetch_interval,omitzero"`
	JWKSInsecureAllowHTTP bool     `yaml:"jwks_insecure_allow_http,omitempty" json:"jwks_insecure_allow_http,omitzero"`

	// LegacySecret accepts the tokens of story-admin, and LegacyIssue also signs
	// in their format. See package legacy.
	LegacySecret     Secret `yaml:"legacy_secret,omitempty" json:"legacy_secret,omitzero"`
	LegacySecretFile string `yaml:"legacy_secret_file,omitempty" json:"legacy_secret_file,omitzero"`
	LegacyIssue      bool   `yaml:"legacy_issue,omitempty" json:"legacy_issue,omitzero"`

	// These are as in token.Config. CacheSize may be Off.
	Issuer       string `yaml:"issuer,omitempty" json:"issuer,omitzero"`
	Audience     string `yaml:"audience,omitempty" json:"audience,omitzero"`
	SubjectClaim string `yaml:"subject_claim,omitempty" json:"subject_claim,omitzero"`
	CacheSize    Size   `yaml:"cache_size,omitempty" json:"cache_size,omitzero"`

	// Lock is the URL of the lock backend. The default is memory://.
	Lock     URL    `yaml:"lock,omitempty" json:"lock,omitzero"`
	LockFile string `yaml:"lock_file,omitempty" json:"lock_file,omitzero"`
	// Store is the URL of the session store, or "none", the default. It never follows Lock.
	Store     URL    `yaml:"store,omitempty" json:"store,omitzero"`
	StoreFile string `yaml:"store_file,omitempty" json:"store_file,omitzero"`

	// These are as in auth.Config. Leeway and MaxStaleness may be Off.
	TTL            Duration         `yaml:"ttl,omitempty" json:"ttl,omitzero"`
	RefreshAfter   Duration         `yaml:"refresh_after,omitempty" json:"refresh_after,omitzero"`
	MaxLifetime    Duration         `yaml:"max_lifetime,omitempty" json:"max_lifetime,omitzero"`
	Leeway         Duration         `yaml:"leeway,omitempty" json:"leeway,omitzero"`
	LockScope      auth.LockScope   `yaml:"lock_scope,omitempty" json:"lock_scope,omitzero"`
	Cooldown       Duration         `yaml:"cooldown,omitempty" json:"cooldown,omitzero"`
	BackendTimeout Duration         `yaml:"backend_timeout,omitempty" json:"backend_timeout,omitzero"`
	HookTimeout    Duration         `yaml:"hook_timeout,omitempty" json:"hook_timeout,omitzero"`
	Grace          Duration         `yaml:"grace,omitempty" json:"grace,omitzero"`
	OnReuse        auth.ReuseAction `yaml:"on_reuse,omitempty" json:"on_reuse,omitzero"`
	RevocationTTL  Duration         `yaml:"revocation_ttl,omitempty" json:"revocation_ttl,omitzero"`
	MaxStaleness   Duration         `yaml:"max_staleness,omitempty" json:"max_staleness,omitzero"`

	// These are as in adapters.Wire and adapters.Cookie.
	Transport               adapters.Transport `yaml:"transport,omitempty" json:"transport,omitzero"`
	RequestHeader           string             `yaml:"request_header,omitempty" json:"request_header,omitzero"`
	ResponseHeader          string             `yaml:"response_header,omitempty" json:"response_header,omitzero"`
	CookieName              string             `yaml:"cookie_name,omitempty" json:"cookie_name,omitzero"`
	CookieDomain            string             `yaml:"cookie_domain,omitempty" json:"cookie_domain,omitzero"`
	CookiePath              string             `yaml:"cookie_path,omitempty" json:"cookie_path,omitzero"`
	CookieSameSite          adapters.SameSite  `yaml:"cookie_same_site,omitempty" json:"cookie_same_site,omitzero"`
	CookieInsecureAllowHTTP bool               `yaml:"cookie_insecure_allow_http,omitempty" json:"cookie_insecure_allow_http,omitzero"`
	TrustedOrigins          []string           `yaml:"trusted_origins,omitempty" json:"trusted_origins,omitzero"`

	history *history
}

// Inline is Config without its methods, to embed as an anonymous field whose
// keys stand beside your own. Your decoder then judges the keys and their
// spelling. Convert it with Config(inline).
type Inline Config
