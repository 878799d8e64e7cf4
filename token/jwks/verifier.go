package jwks

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/compact"
	"github.com/slideauth/slideauth/internal/defaults"
	"github.com/slideauth/slideauth/token"
)

// fetchTimeout bounds one download, and so how long a request can wait for one.
const fetchTimeout = 5 * time.Second

// Config describes a Verifier. Only URL is required.
//
// Only %#v leaves out the URL's password and query, so log the Verifier instead.
type Config struct {
	// URL is where the set is published. It is https, or http to this host.
	URL string
	// InsecureAllowHTTP accepts http to any host, as inside a service mesh.
	InsecureAllowHTTP bool
	// Client makes the requests. Set it for a private certificate authority.
	Client *http.Client

	// RefreshInterval is how often the set is fetched, and so how long a removed
	// key still works. The default is a minute; a negative one means never.
	RefreshInterval time.Duration
	// RefetchInterval is the least time between two fetches that tokens which
	// no known key verifies cause. The default is 10 seconds.
	RefetchInterval time.Duration
	// Algorithms are for RSA keys that name none. The default is RS256.
	Algorithms []string

	// These are as in token.Config.
	Issuer                           string
	Audience                         string
	IssuerOptional, AudienceOptional bool
	SubjectClaim                     string
	Type                             string
	CacheBytes                       int

	// Logger is told when fetching fails and recovers, and why a key is skipped.
	// The default is slog.Default().
	Logger *slog.Logger
}

// Validate checks the URL and the intervals, and makes no request.
func (c Config) Validate() error {
	if c.RefetchInterval < 0 {
		return errors.New("the refetch interval must not be negative")
	}
	return checkURL(c.URL, c.InsecureAllowHTTP)
}

// A Verifier is a token.TokenSigner that only verifies, with the keys at a URL.
// Use it with auth.Config.VerifyOnly, and call Close when done with it.
//
// It skips secrets, private keys, encryption keys and keys that are weak or
// of an unknown kind. A response over 1 MiB or with over 100 keys is a failure,
// and after any failure the keys that it has stay in use.
type Verifier struct {
	cfg    *Config // a pointer, so that printing a Verifier shows no password
	signer *token.Signer
	// empty is true while the set has no usable key, which signer cannot express.
	empty atomic.Bool
	// skipped has the reasons from the last download. Downloads never overlap.
	skipped []string

	mu          sync.Mutex
	current     *fetch // the one under way, or nil
	lastRefetch time.Time
	failure     error // of the last fetch

	life       context.Context
	endLife    context.CancelFunc
	background sync.WaitGroup
}

// A fetch is one download, shared by all who wait for it.
type fetch struct {
	done chan struct{}
	err  error
}

var _ token.TokenSigner = (*Verifier)(nil)

// NewVerifier fetches the set, and fails if it cannot or if the set has no
// usable key. The context covers only that first fetch.
func NewVerifier(ctx context.Context, cfg Config) (*Verifier, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	cfg.RefreshInterval = cmp.Or(cfg.RefreshInterval, defaults.JWKSRefreshInterval)
	cfg.RefetchInterval = cmp.Or(cfg.RefetchInterval, defaults.JWKSRefetchInterval)
	cfg.Algorithms = slices.Clone(cfg.Algorithms)
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	cfg.Client = guardRedirects(*cmp.Or(cfg.Client, new(http.Client)), cfg.InsecureAllowHTTP)
	v := &Verifier{cfg: &cfg}

	keys, err := v.download(ctx)
	if err != nil {
		return nil, err
	}
	if len(keys) == 0 {
		why := cmp.Or(strings.Join(v.skipped, "; "), "an issuer that signs with an HMAC secret publishes none")
		return nil, fmt.Errorf("%s has no public key for signatures; %s", backendurl.Redact(cfg.URL), why)
	}
	v.signer, err = token.NewSigner(token.Config{
		VerifyKeys: keys, Issuer: cfg.Issuer, Audience: cfg.Audience, SubjectClaim: cfg.SubjectClaim, Type: cfg.Type, CacheBytes: cfg.CacheBytes,
		IssuerOptional: cfg.IssuerOptional, AudienceOptional: cfg.AudienceOptional,
	})
	if err != nil {
		return nil, err
	}
	v.life, v.endLife = context.WithCancel(context.Background())
	if cfg.RefreshInterval > 0 {
		v.background.Go(v.poll)
	}
	return v, nil
}

// Sign implements token.TokenSigner. It always fails.
func (v *Verifier) Sign(context.Context, token.Claims) (string, error) {
	return "", errors.New("a JWKS verifier has no signing key")
}

// Verify implements token.TokenSigner. A token that no known key verifies waits
// for a fetch, if RefetchInterval allows one. While fetching fails, the error
// for one that names no known key is not token.ErrInvalid, since its key may be new.
func (v *Verifier) Verify(ctx context.Context, raw string, now time.Time) (token.Claims, error) {
	c, err := v.verify(ctx, raw, now)
	if mayBeNew, _ := doubt(raw, err); !mayBeNew {
		return c, err
	}
	fetchErr := v.refetch(ctx)
	// Even if this call fetched nothing, another's fetch may just have ended.
	c, err = v.verify(ctx, raw, now)
	if mayBeNew, named := doubt(raw, err); mayBeNew && !named && fetchErr != nil {
		return token.Claims{}, fmt.Errorf("look for the token's key: %w", fetchErr)
	}
	return c, err
}

// doubt reports whether a key that the issuer has published since might verify a
// token that got err, and whether the token names a key that we have. Some
// issuers write no kid, and some give every key the same one.
func doubt(raw string, err error) (mayBeNew, named bool) {
	if !errors.Is(err, compact.ErrSignature) && !errors.Is(err, compact.ErrAlgorithm) {
		return errors.Is(err, token.ErrUnknownKey), false
	}
	header, _, _ := strings.Cut(raw, ".")
	h, _ := compact.ParseHeader(header) // it has been parsed once already
	return publicKeyAlgorithm.MatchString(h.Algorithm), h.KeyID != ""
}

var publicKeyAlgorithm = regexp.MustCompile(`^([RPE]S(256|384|512)|EdDSA)$`)

func (v *Verifier) verify(ctx context.Context, raw string, now time.Time) (token.Claims, error) {
	if v.empty.Load() {
		return token.Claims{}, token.ErrUnknownKey
	}
	return v.signer.Verify(ctx, raw, now)
}

// Keys returns the keys in use.
func (v *Verifier) Keys() []*token.Key {
	if v.empty.Load() {
		return nil
	}
	return v.signer.Keys()
}

// Refresh fetches the set now. After an error the old keys stay.
func (v *Verifier) Refresh(ctx context.Context) error {
	v.mu.Lock()
	earlier := v.current
	v.mu.Unlock()
	if earlier != nil {
		_ = earlier.wait(ctx) // it may have read the set before the change that the caller knows of
	}
	v.mu.Lock()
	f := v.start()
	v.mu.Unlock()
	return f.wait(ctx)
}

// Close ends the Verifier's goroutines. It goes on verifying with the keys it has.
func (v *Verifier) Close() error {
	v.mu.Lock()
	v.endLife()
	v.mu.Unlock()
	v.background.Wait()
	return nil
}

func (v *Verifier) refetch(ctx context.Context) error {
	v.mu.Lock()
	if v.current == nil && time.Since(v.lastRefetch) >= v.cfg.RefetchInterval {
		v.lastRefetch = time.Now()
		v.start()
	}
	f, failure := v.current, v.failure
	v.mu.Unlock()
	if f == nil || failure != nil { // nobody waits for an issuer that is known to be down
		return failure
	}
	return f.wait(ctx)
}

// start returns the fetch under way, or a new one. The caller holds v.mu.
func (v *Verifier) start() *fetch {
	if v.current != nil {
		return v.current
	}
	f := &fetch{done: make(chan struct{})}
	if v.life.Err() != nil {
		f.err = errors.New("the JWKS verifier is closed")
		close(f.done)
		return f
	}
	v.current = f
	v.background.Go(func() {
		defer close(f.done)
		f.err = v.update()
		v.mu.Lock()
		before := v.failure
		v.current, v.failure = nil, f.err
		v.mu.Unlock()
		switch {
		case f.err != nil && before == nil && v.life.Err() == nil:
			v.cfg.Logger.Warn("slideauth: cannot fetch the JWKS; the old keys stay in use", "error", f.err)
		case f.err == nil && before != nil:
			v.cfg.Logger.Info("slideauth: fetched the JWKS again")
		}
	})
	return f
}

func (f *fetch) wait(ctx context.Context) error {
	select {
	case <-f.done:
		return f.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (v *Verifier) update() error {
	keys, err := v.download(v.life)
	if err != nil {
		return err
	}
	if len(keys) > 0 {
		if err := v.signer.SetKeys(nil, keys...); err != nil {
			return err
		}
	}
	if was := v.empty.Swap(len(keys) == 0); !was && len(keys) == 0 {
		v.cfg.Logger.Warn("slideauth: the JWKS has no usable key any more; every token is refused")
	}
	return nil
}

func (v *Verifier) download(ctx context.Context) (keys []*token.Key, err error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	body, err := download(ctx, v.cfg.Client, v.cfg.URL)
	var skipped []string
	if err == nil {
		keys, skipped, err = usableKeys(body, v.cfg.Algorithms)
	}
	if err != nil {
		return nil, fmt.Errorf("fetch %s: %w", backendurl.Redact(v.cfg.URL), err)
	}
	for _, reason := range skipped {
		if !slices.Contains(v.skipped, reason) {
			v.cfg.Logger.Warn("slideauth: a key in the JWKS is skipped", "reason", reason)
		}
	}
	v.skipped = skipped
	return keys, nil
}

func (v *Verifier) poll() {
	tick := time.NewTicker(v.cfg.RefreshInterval)
	defer tick.Stop()
	for {
		select {
		case <-v.life.Done():
			return
		case <-tick.C:
			v.mu.Lock()
			v.start()
			v.mu.Unlock()
		}
	}
}
