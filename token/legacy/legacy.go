// Package legacy reads and writes the tokens of the Java service
// sunnj/story-admin. Use it while such tokens are in circulation, or while
// Java instances still serve beside yours.
//
// The format is HS256 with the key account + secret, and the claims account,
// currentTimeMillis (the issue time, as a string) and exp. Since the key
// depends on the account, the payload has to be read before the signature is
// checked. The format has no issuer and no audience.
package legacy

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/internal/compact"
	"github.com/slideauth/slideauth/internal/jsonobj"
	"github.com/slideauth/slideauth/internal/secrettext"
	"github.com/slideauth/slideauth/token"
)

const (
	issuedClaim = "currentTimeMillis"
	header      = "eyJ0eXAiOiJKV1QiLCJhbGciOiJIUzI1NiJ9" // {"typ":"JWT","alg":"HS256"}
)

var (
	format       = token.Format{SubjectClaim: "account"}
	errNotLegacy = fmt.Errorf("%w: not a genuine token in the legacy format", token.ErrInvalid)
)

// Config describes a Signer.
type Config struct {
	// Secret is the Java service's secretKey. Any length is accepted, because
	// the tokens exist already.
	Secret []byte
	// Current verifies every other token and, unless Issue is set, signs.
	// It may be nil if Issue is set.
	Current token.TokenSigner
	// Issue signs new tokens in the legacy format, with the session claims
	// added, so that Java instances accept them.
	Issue bool
	// InsecureAllowGuessableSecret is as in token.KeyConfig.
	InsecureAllowGuessableSecret bool
}

// GoString keeps the secret out of %#v.
func (c Config) GoString() string {
	return fmt.Sprintf("legacy.Config{Issue:%t /* the secret is not shown */}", c.Issue)
}

// A Signer is a token.TokenSigner that also accepts legacy tokens.
type Signer struct {
	key     func(account string) []byte // a closure, so that printing a Signer shows no secret
	current token.TokenSigner
	issue   bool
}

var _ token.TokenSigner = (*Signer)(nil)

// NewSigner returns a Signer for cfg.
func NewSigner(cfg Config) (*Signer, error) {
	if len(cfg.Secret) == 0 {
		return nil, errors.New("the legacy secret is empty")
	}
	if cfg.Current == nil && !cfg.Issue {
		return nil, errors.New("nothing would sign new tokens: set Current or Issue")
	}
	secret := string(cfg.Secret)
	if cause := secrettext.Check(secret); cause != nil && !cfg.InsecureAllowGuessableSecret {
		return nil, fmt.Errorf("%w: %w; to move off it with nobody logged out, set InsecureAllowGuessableSecret "+
			"until Current has taken over the signing and the last legacy token has expired", token.ErrWeakKey, cause)
	}
	key := func(account string) []byte { return []byte(account + secret) }
	return &Signer{key: key, current: cfg.Current, issue: cfg.Issue}, nil
}

// Sign implements token.TokenSigner.
func (s *Signer) Sign(ctx context.Context, c token.Claims) (string, error) {
	if !s.issue {
		return s.current.Sign(ctx, c)
	}
	if _, taken := c.Custom.Get(issuedClaim); taken {
		return "", fmt.Errorf("custom claims: %q belongs to the legacy format; rename it", issuedClaim)
	}
	if c.IssuedAt.IsZero() {
		return "", errors.New("the legacy format needs an issue time")
	}
	var err error
	if c.Custom, err = c.Custom.With(issuedClaim, strconv.FormatInt(c.IssuedAt.UnixMilli(), 10)); err != nil {
		return "", err
	}
	// java-jwt refuses an iat that is ahead of its clock by any amount.
	c.IssuedAt = time.Time{}
	payload, err := format.Marshal(c)
	if err != nil {
		return "", err
	}
	signed := header + "." + compact.Encode(withStringAccount(payload, c.Subject))
	signature, err := jwt.SigningMethodHS256.Sign(signed, s.key(c.Subject))
	if err != nil {
		return "", err
	}
	raw := signed + "." + compact.Encode(signature)
	if len(raw) > token.MaxSize {
		return "", fmt.Errorf("%w: %d bytes, and the limit is %d", token.ErrTooLarge, len(raw), token.MaxSize)
	}
	return raw, nil
}

// withStringAccount quotes an account that another issuer wrote as a number.
func withStringAccount(payload []byte, account string) []byte {
	members, _ := jsonobj.Split(nil, payload) // valid by construction
	texts := make([]string, len(members))
	for i, m := range members {
		if texts[i] = m.Text; m.Name == format.SubjectClaim {
			texts[i] = jsonobj.Quote(m.Name) + ":" + jsonobj.Quote(account)
		}
	}
	return []byte("{" + strings.Join(texts, ",") + "}")
}

// Verify implements token.TokenSigner.
func (s *Signer) Verify(ctx context.Context, raw string, now time.Time) (token.Claims, error) {
	refusal := errNotLegacy
	if s.current != nil {
		c, err := s.current.Verify(ctx, raw, now)
		if err == nil || errors.Is(err, token.ErrExpired) {
			return c, err
		}
		refusal = err
	}
	payload, ok := s.genuinePayload(raw)
	if !ok {
		return token.Claims{}, refusal
	}
	c, err := format.Unmarshal(payload)
	if err != nil {
		return token.Claims{}, err
	}
	issued, _ := c.Custom.Get(issuedClaim)
	digits, _ := jsonobj.String(string(issued))
	ms, err := strconv.ParseUint(digits, 10, 47) // up to the year 6429
	if err != nil {
		return token.Claims{}, fmt.Errorf("%w: %s is not a string of milliseconds", token.ErrInvalid, issuedClaim)
	}
	if !now.Before(c.ExpiresAt) {
		return token.Claims{}, token.ErrExpired
	}
	c.IssuedAt, c.Custom = time.UnixMilli(int64(ms)), c.Custom.Without(issuedClaim)
	return c, nil
}

// genuinePayload returns raw's payload if its account's key signed it.
func (s *Signer) genuinePayload(raw string) ([]byte, bool) {
	if len(raw) > token.MaxSize {
		return nil, false
	}
	parts, ok := compact.Split(raw)
	if !ok {
		return nil, false
	}
	if h, err := compact.ParseHeader(parts.Header); err != nil || h.Algorithm != "HS256" {
		return nil, false
	}
	payload, payloadOK := compact.Decode(nil, []byte(parts.Payload))
	signature, signatureOK := compact.Decode(nil, []byte(parts.Signature))
	if !payloadOK || !signatureOK {
		return nil, false
	}
	members, _ := jsonobj.Split(nil, payload) // none if malformed
	for _, m := range members {
		if account, _ := jsonobj.String(m.Value); m.Name == format.SubjectClaim && account != "" {
			return payload, jwt.SigningMethodHS256.Verify(parts.Signed, signature, s.key(account)) == nil
		}
	}
	return nil, false
}
