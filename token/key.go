package token

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/hmac"
	"crypto/rsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"math/big"
	"slices"
	"strings"
	"sync"

	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/internal/compact"
	"github.com/slideauth/slideauth/internal/jsonobj"
	"github.com/slideauth/slideauth/internal/secrettext"
)

const minRSABits = 2048

// ErrWeakKey means that a secret is under 32 bytes or can be guessed, or that an
// RSA key is under 2,048 bits.
var ErrWeakKey = errors.New("weak key")

// KeyConfig describes a key. Set exactly one of Secret, Private and Public.
type KeyConfig struct {
	// Secret is an HMAC secret of at least 32 bytes.
	Secret []byte
	// Private is an *rsa.PrivateKey, an *ecdsa.PrivateKey or an ed25519.PrivateKey.
	Private crypto.Signer
	// Public is an *rsa.PublicKey, an *ecdsa.PublicKey or an ed25519.PublicKey.
	// Such a key only verifies.
	Public crypto.PublicKey

	// Algorithm is the one algorithm that the key is used with. The default
	// follows from the key: HS256, RS256, ES256, ES384, ES512 or EdDSA. A secret
	// also takes HS384 and HS512, and an RSA key RS384, RS512, PS256, PS384 and PS512.
	Algorithm string
	// ID is the kid header. The default is the RFC 7638 thumbprint of a public
	// key, and a one-way digest of a secret.
	ID string
	// InsecureAllowShortSecret accepts a secret under 32 bytes, for moving off
	// one. Anybody who has seen a token can try to guess such a secret offline.
	InsecureAllowShortSecret bool
	// InsecureAllowGuessableSecret accepts a placeholder such as ${NAME}, a path,
	// a comment or a document as the secret, for moving off one.
	InsecureAllowGuessableSecret bool
}

// GoString keeps the key out of %#v.
func (c KeyConfig) GoString() string {
	return fmt.Sprintf("token.KeyConfig{Algorithm:%q, ID:%q /* the key is not shown */}", c.Algorithm, c.ID)
}

// A Key is key material bound to one algorithm. It is immutable, and prints
// without its secret.
type Key struct {
	id     string
	method jwt.SigningMethod
	public crypto.PublicKey // nil for a secret
	// digest identifies the material, whatever id is.
	digest string
	// header is the encoded header of the tokens that the key signs.
	header string

	// The material lives in closures, where no printer can reach it.
	sign   func(signed string) ([]byte, error) // nil if the key only verifies
	verify func(signed string, signature []byte, s *scratch) bool
}

// NewKey checks a key's type and strength, and proves that it works.
func NewKey(cfg KeyConfig) (*Key, error) {
	k := new(Key)
	var err error
	switch {
	case cfg.Private == nil && cfg.Public == nil:
		err = k.useSecret(cfg)
	case cfg.Secret != nil || cfg.Private != nil && cfg.Public != nil:
		err = errors.New("set only one of Secret, Private and Public")
	default:
		err = k.useKeyPair(cfg)
	}
	if err != nil {
		return nil, err
	}
	k.header = k.headerOfType("")
	if k.sign != nil {
		signature, err := k.sign(k.header)
		if err != nil {
			return nil, fmt.Errorf("the key cannot sign: %w", err)
		}
		if !k.verify(k.header, signature, new(scratch)) {
			return nil, errors.New("the key does not verify its own signature")
		}
	}
	return k, nil
}

func (k *Key) headerOfType(typ string) string {
	return compact.Encode(fmt.Appendf(nil, `{"alg":%q,"kid":%s,"typ":%s}`, k.Algorithm(), jsonobj.Quote(k.id), jsonobj.Quote(cmp.Or(typ, "JWT"))))
}

// ID returns the key's kid.
func (k *Key) ID() string { return k.id }

// Algorithm returns the key's alg, such as "ES256".
func (k *Key) Algorithm() string { return k.method.Alg() }

// Public returns the public half of a key pair, or nil for a secret.
func (k *Key) Public() crypto.PublicKey { return k.public }

// CanSign reports whether the key is a secret or a private key.
func (k *Key) CanSign() bool { return k.sign != nil }

// String names the key by its algorithm and id.
func (k *Key) String() string { return k.Algorithm() + " key " + k.id }

func (k *Key) useAlgorithm(name, kind string, allowed ...string) error {
	name = cmp.Or(compact.Algorithm(name), allowed[0])
	if !slices.Contains(allowed, name) {
		return fmt.Errorf("%s does not work with algorithm %q, only with %s", kind, name, strings.Join(allowed, ", "))
	}
	k.method = jwt.GetSigningMethod(name)
	return nil
}

func (k *Key) useSecret(cfg KeyConfig) error {
	secret := bytes.Clone(cfg.Secret)
	switch cause := secrettext.Check(string(secret)); {
	case len(secret) == 0:
		return errors.New("the secret is empty")
	case bytes.Contains(secret, []byte("-----BEGIN ")):
		return errors.New("the secret is a PEM key; load it as a key, not as an HMAC secret")
	case cause != nil && !cfg.InsecureAllowGuessableSecret:
		return fmt.Errorf("%w: %w; to move off it with nobody logged out, load it with KeyConfig.InsecureAllowGuessableSecret, "+
			"add a new key to Config.VerifyKeys on every instance, then swap the two, and remove the old one when its tokens have expired", ErrWeakKey, cause)
	case len(secret) < secrettext.MinBytes && !cfg.InsecureAllowShortSecret:
		return fmt.Errorf("%w: a secret needs at least %d bytes; make one with `openssl rand -base64 32`", ErrWeakKey, secrettext.MinBytes)
	}
	if err := k.useAlgorithm(cfg.Algorithm, "a secret", "HS256", "HS384", "HS512"); err != nil {
		return err
	}
	method, ok := k.method.(*jwt.SigningMethodHMAC)
	if !ok {
		return fmt.Errorf("%s has been re-registered with golang-jwt", k.Algorithm())
	}
	// The text has no dot, so this MAC is not the signature of any token.
	digest, err := jwt.SigningMethodHS256.Sign("slideauth key id", secret)
	if err != nil {
		return err
	}
	k.digest = compact.Encode(digest)
	k.id = cmp.Or(cfg.ID, k.digest[:12])
	k.sign = func(signed string) ([]byte, error) { return method.Sign(signed, secret) }

	// golang-jwt keys a new HMAC for each call, which costs more than the MAC itself.
	macs := &sync.Pool{New: func() any { return hmac.New(method.Hash.New, secret) }}
	k.verify = func(signed string, signature []byte, s *scratch) bool {
		mac := macs.Get().(hash.Hash)
		defer macs.Put(mac)
		mac.Reset()
		mac.Write(s.bytes(signed))
		return hmac.Equal(mac.Sum(s.sum[:0]), signature)
	}
	return nil
}

func (k *Key) useKeyPair(cfg KeyConfig) error {
	k.public = cfg.Public
	if private := cfg.Private; private != nil {
		if !usablePrivateKey(private) {
			return fmt.Errorf("a private key of type %T is unsupported or incomplete; use RSA, ECDSA or Ed25519", private)
		}
		k.public = private.Public()
		k.sign = func(signed string) ([]byte, error) { return k.method.Sign(signed, private) }
	}
	jwk, err := k.usePublicKey(cfg.Algorithm)
	if err != nil {
		return err
	}
	thumbprint := sha256.Sum256([]byte(jwk))
	k.digest = compact.Encode(thumbprint[:])
	k.id = cmp.Or(cfg.ID, k.digest)
	k.verify = func(signed string, signature []byte, _ *scratch) bool {
		return k.method.Verify(signed, signature, k.public) == nil
	}
	return nil
}

func usablePrivateKey(private crypto.Signer) bool {
	switch p := private.(type) {
	case *rsa.PrivateKey:
		return p != nil && p.D != nil
	case *ecdsa.PrivateKey:
		return p != nil && p.Curve != nil
	case ed25519.PrivateKey:
		return len(p) == ed25519.PrivateKeySize
	}
	return false
}

// usePublicKey settles the algorithm, and returns the key in the canonical JWK
// form that RFC 7638 hashes.
func (k *Key) usePublicKey(algorithm string) (jwk string, err error) {
	switch p := k.public.(type) {
	case *rsa.PublicKey:
		if p == nil || p.N == nil {
			break
		}
		if bits := p.N.BitLen(); bits < minRSABits {
			return "", fmt.Errorf("%w: this RSA key has %d bits and needs %d; make one with "+
				"`openssl genpkey -algorithm RSA -pkeyopt rsa_keygen_bits:3072`", ErrWeakKey, bits, minRSABits)
		}
		jwk = fmt.Sprintf(`{"e":%q,"kty":"RSA","n":%q}`, compact.Encode(big.NewInt(int64(p.E)).Bytes()), compact.Encode(p.N.Bytes()))
		return jwk, k.useAlgorithm(algorithm, "an RSA key", "RS256", "RS384", "RS512", "PS256", "PS384", "PS512")
	case *ecdsa.PublicKey:
		if p == nil || p.Curve == nil {
			break
		}
		curve := p.Params().Name
		only := map[elliptic.Curve]string{elliptic.P256(): "ES256", elliptic.P384(): "ES384", elliptic.P521(): "ES512"}[p.Curve]
		if only == "" {
			return "", fmt.Errorf("the curve %s has no JWT algorithm; make a key with "+
				"`openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256`", curve)
		}
		point, err := p.Bytes()
		if err != nil {
			return "", fmt.Errorf("the ECDSA key is invalid: %w", err)
		}
		x, y := point[1:1+len(point)/2], point[1+len(point)/2:]
		jwk = fmt.Sprintf(`{"crv":%q,"kty":"EC","x":%q,"y":%q}`, curve, compact.Encode(x), compact.Encode(y))
		return jwk, k.useAlgorithm(algorithm, "a "+curve+" key", only)
	case ed25519.PublicKey:
		if len(p) != ed25519.PublicKeySize {
			break
		}
		k.public = ed25519.PublicKey(bytes.Clone(p))
		jwk = fmt.Sprintf(`{"crv":"Ed25519","kty":"OKP","x":%q}`, compact.Encode(p))
		return jwk, k.useAlgorithm(algorithm, "an Ed25519 key", "EdDSA")
	}
	return "", fmt.Errorf("a public key of type %T is unsupported or incomplete; use RSA, ECDSA or Ed25519", k.public)
}
