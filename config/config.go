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
	"github.com/slideauth/slideauth/token"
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
	// Profile "strict" changes the defaults to those for a new deployment.
	Profile string `yaml:"profile,omitempty" json:"profile,omitzero" setting:"oneof=strict"`

	// Secret is an HMAC secret of at least 32 bytes, which signs and verifies.
	Secret     Secret `yaml:"secret,omitempty" json:"secret,omitzero" setting:"group=signing"`
	SecretFile string `yaml:"secret_file,omitempty" json:"secret_file,omitzero" setting:"group=signing"`
	// Key is a private key in place of Secret, in any form that package keyfile reads.
	Key     Secret `yaml:"key,omitempty" json:"key,omitzero" setting:"group=signing"`
	KeyFile string `yaml:"key_file,omitempty" json:"key_file,omitzero" setting:"group=signing"`
	// Algorithm, such as HS512 or PS256, replaces the signing key's default.
	Algorithm string `yaml:"algorithm,omitempty" json:"algorithm,omitzero" setting:"to=keys oneof=algorithms"`

	// VerifySecrets verify and never sign. VerifySecretsFile has one on each
	// line, and VerifySecretFiles, which may name directories, one in each file.
	VerifySecrets     []Secret `yaml:"verify_secrets,omitempty" json:"verify_secrets,omitzero" setting:"group=verify_secrets"`
	VerifySecretsFile string   `yaml:"verify_secrets_file,omitempty" json:"verify_secrets_file,omitzero" setting:"group=verify_secrets"`
	VerifySecretFiles []string `yaml:"verify_secret_files,omitempty" json:"verify_secret_files,omitzero" setting:"group=verify_secrets"`
	// VerifyKeys verify and never sign. VerifyKeyFiles may name directories.
	VerifyKeys     []Secret `yaml:"verify_keys,omitempty" json:"verify_keys,omitzero" setting:"group=verify_keys"`
	VerifyKeyFiles []string `yaml:"verify_key_files,omitempty" json:"verify_key_files,omitzero" setting:"group=verify_keys"`
	// VerifyAlgorithms are for the verifying secrets and RSA keys that name
	// none. The default is Algorithm where that suits, or else HS256 or RS256.
	VerifyAlgorithms []string `yaml:"verify_algorithms,omitempty" json:"verify_algorithms,omitzero" setting:"to=keys oneof=algorithms"`
	// InsecureAllowShortSecret accepts secrets under 32 bytes, for moving off one.
	InsecureAllowShortSecret bool `yaml:"insecure_allow_short_secret,omitempty" json:"insecure_allow_short_secret,omitzero" setting:"to=keys"`
	// InsecureAllowGuessableSecret accepts a placeholder, a path, a comment or a
	// document as a secret, for moving off one.
	InsecureAllowGuessableSecret bool `yaml:"insecure_allow_guessable_secret,omitempty" json:"insecure_allow_guessable_secret,omitzero" setting:"to=keys"`
	// KeyReloadInterval is how often the files above are read again. It may be Off.
	KeyReloadInterval Duration `yaml:"key_reload_interval,omitempty" json:"key_reload_interval,omitzero" setting:"to=keys default=10s off=0 needs=key_files"`

	// VerifyOnly is for a service that neither logs in nor refreshes.
	VerifyOnly bool `yaml:"verify_only,omitempty" json:"verify_only,omitzero" setting:"to=auth,keys"`
	// JWKSURL takes the place of all the keys above, and implies VerifyOnly.
	// It and the other JWKS fields are as in jwks.Config; JWKSRefreshInterval may be Off.
	JWKSURL               URL      `yaml:"jwks_url,omitempty" json:"jwks_url,omitzero" setting:"group=jwks_url"`
	JWKSURLFile           string   `yaml:"jwks_url_file,omitempty" json:"jwks_url_file,omitzero" setting:"group=jwks_url"`
	JWKSRefreshInterval   Duration `yaml:"jwks_refresh_interval,omitempty" json:"jwks_refresh_interval,omitzero" setting:"to=jwks.RefreshInterval off=-1 needs=jwks"`
	JWKSRefetchInterval   Duration `yaml:"jwks_refetch_interval,omitempty" json:"jwks_refetch_interval,omitzero" setting:"to=jwks.RefetchInterval needs=jwks"`
	JWKSInsecureAllowHTTP bool     `yaml:"jwks_insecure_allow_http,omitempty" json:"jwks_insecure_allow_http,omitzero" setting:"to=jwks.InsecureAllowHTTP needs=jwks"`

	// LegacySecret accepts the tokens of story-admin, and LegacyIssue also signs
	// in their format. See package legacy.
	LegacySecret     Secret `yaml:"legacy_secret,omitempty" json:"legacy_secret,omitzero" setting:"group=legacy_secret"`
	LegacySecretFile string `yaml:"legacy_secret_file,omitempty" json:"legacy_secret_file,omitzero" setting:"group=legacy_secret"`
	LegacyIssue      bool   `yaml:"legacy_issue,omitempty" json:"legacy_issue,omitzero"`

	// These are as in token.Config. CacheSize may be Off.
	Issuer           string            `yaml:"issuer,omitempty" json:"issuer,omitzero" setting:"to=token,jwks"`
	Audience         string            `yaml:"audience,omitempty" json:"audience,omitzero" setting:"to=token,jwks"`
	IssuerOptional   bool              `yaml:"issuer_optional,omitempty" json:"issuer_optional,omitzero" setting:"to=token,jwks needs=issuer"`
	AudienceOptional bool              `yaml:"audience_optional,omitempty" json:"audience_optional,omitzero" setting:"to=token,jwks needs=audience"`
	SubjectClaim     string            `yaml:"subject_claim,omitempty" json:"subject_claim,omitzero" setting:"to=token,jwks"`
	SubjectType      token.SubjectType `yaml:"subject_type,omitempty" json:"subject_type,omitzero" setting:"to=token oneof=string,number"`
	TokenType        string            `yaml:"token_type,omitempty" json:"token_type,omitzero" setting:"to=token.Type,jwks.Type strict=slideauth+jwt"`
	CacheSize        Size              `yaml:"cache_size,omitempty" json:"cache_size,omitzero" setting:"to=token.CacheBytes,jwks.CacheBytes off=-1"`

	// Lock is the URL of the lock backend. The default is memory://.
	Lock     URL    `yaml:"lock,omitempty" json:"lock,omitzero" setting:"group=lock default=memory://"`
	LockFile string `yaml:"lock_file,omitempty" json:"lock_file,omitzero" setting:"group=lock"`
	// Store is the URL of the session store, or "none", the default. It never follows Lock.
	Store     URL    `yaml:"store,omitempty" json:"store,omitzero" setting:"group=store default=none"`
	StoreFile string `yaml:"store_file,omitempty" json:"store_file,omitzero" setting:"group=store"`

	// These are as in auth.Config. MaxLifetime, Leeway and MaxStaleness may be Off.
	TTL            Duration         `yaml:"ttl,omitempty" json:"ttl,omitzero" setting:"to=auth"`
	RefreshAfter   Duration         `yaml:"refresh_after,omitempty" json:"refresh_after,omitzero" setting:"to=auth"`
	MaxLifetime    Duration         `yaml:"max_lifetime,omitempty" json:"max_lifetime,omitzero" setting:"to=auth off=-1"`
	Leeway         Duration         `yaml:"leeway,omitempty" json:"leeway,omitzero" setting:"to=auth off=-1"`
	LockScope      auth.LockScope   `yaml:"lock_scope,omitempty" json:"lock_scope,omitzero" setting:"to=auth oneof=session,subject"`
	Cooldown       Duration         `yaml:"cooldown,omitempty" json:"cooldown,omitzero" setting:"to=auth"`
	BackendTimeout Duration         `yaml:"backend_timeout,omitempty" json:"backend_timeout,omitzero" setting:"to=auth"`
	HookTimeout    Duration         `yaml:"hook_timeout,omitempty" json:"hook_timeout,omitzero" setting:"to=auth"`
	Grace          Duration         `yaml:"grace,omitempty" json:"grace,omitzero" setting:"to=auth"`
	OnReuse        auth.ReuseAction `yaml:"on_reuse,omitempty" json:"on_reuse,omitzero" setting:"to=auth oneof=revoke,reject"`
	RevocationTTL  Duration         `yaml:"revocation_ttl,omitempty" json:"revocation_ttl,omitzero" setting:"to=auth"`
	MaxStaleness   Duration         `yaml:"max_staleness,omitempty" json:"max_staleness,omitzero" setting:"to=auth off=0"`
	MaxTokenBytes  int              `yaml:"max_token_bytes,omitempty" json:"max_token_bytes,omitzero" setting:"to=auth"`

	// These are as in auth.Config too, and need a store. MaxSessions may be Off.
	MaxSessions       int              `yaml:"max_sessions,omitempty" json:"max_sessions,omitzero" setting:"to=auth off=0"`
	OnSessionLimit    auth.LimitAction `yaml:"on_session_limit,omitempty" json:"on_session_limit,omitzero" setting:"to=auth oneof=evict,refuse"`
	EndSessionOnLogin bool             `yaml:"end_session_on_login,omitempty" json:"end_session_on_login,omitzero" setting:"to=auth strict=true"`

	// These are as in adapters.Wire and adapters.Cookie.
	Transport               adapters.Transport `yaml:"transport,omitempty" json:"transport,omitzero" setting:"to=wire strict=cookie oneof=header,cookie,both"`
	RequestHeader           string             `yaml:"request_header,omitempty" json:"request_header,omitzero" setting:"to=wire"`
	RequestSchemes          []string           `yaml:"request_schemes,omitempty" json:"request_schemes,omitzero" setting:"to=wire"`
	QueryParameter          string             `yaml:"query_parameter,omitempty" json:"query_parameter,omitzero" setting:"to=wire"`
	ResponseHeader          string             `yaml:"response_header,omitempty" json:"response_header,omitzero" setting:"to=wire"`
	CookieName              string             `yaml:"cookie_name,omitempty" json:"cookie_name,omitzero" setting:"to=wire.Cookie.Name strict=__Host-slideauth needs=cookie"`
	CookieDomain            string             `yaml:"cookie_domain,omitempty" json:"cookie_domain,omitzero" setting:"to=wire.Cookie.Domain needs=cookie"`
	CookiePath              string             `yaml:"cookie_path,omitempty" json:"cookie_path,omitzero" setting:"to=wire.Cookie.Path needs=cookie"`
	CookieSameSite          adapters.SameSite  `yaml:"cookie_same_site,omitempty" json:"cookie_same_site,omitzero" setting:"to=wire.Cookie.SameSite oneof=lax,strict,none needs=cookie"`
	CookieInsecureAllowHTTP bool               `yaml:"cookie_insecure_allow_http,omitempty" json:"cookie_insecure_allow_http,omitzero" setting:"to=wire.Cookie.InsecureAllowHTTP needs=cookie"`
	TrustedOrigins          []string           `yaml:"trusted_origins,omitempty" json:"trusted_origins,omitzero" setting:"to=wire needs=cookie"`
	OriginExemptPaths       []string           `yaml:"origin_exempt_paths,omitempty" json:"origin_exempt_paths,omitzero" setting:"to=wire needs=cookie"`

	// A field above is all there is to a setting: see type field for its tags.
	history *history
}

// Inline is Config with no method but GoString, to embed as an anonymous field
// whose keys stand beside your own. Your decoder then judges the keys and their
// spelling. Convert it with Config(inline).
type Inline Config
