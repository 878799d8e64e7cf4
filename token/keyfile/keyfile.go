// Package keyfile loads keys as other tools write them. Use it to build a
// token.Signer in code; package config calls it for you.
//
// It reads PEM and DER (PKCS #1, PKCS #8, SEC 1, PKIX and certificates), JWKs
// and JWK sets, and OpenSSH's private and public keys. The text may be UTF-16,
// have a byte-order mark or CRLF, or have been squeezed onto one line for an
// environment variable. An error never quotes a key, and gives the command that
// mends the file where there is one.
package keyfile

import (
	"cmp"
	"crypto"
	"crypto/rsa"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/internal/compact"
	"github.com/slideauth/slideauth/internal/textfile"
	"github.com/slideauth/slideauth/token"
)

// Options describe a signing key. The zero value suits most.
type Options struct {
	// Algorithm is as in token.KeyConfig. A JWK's own alg must agree with it.
	Algorithm string
	// ID is as in token.KeyConfig. It replaces a JWK's own kid.
	ID string
	// InsecureAllowShortSecret accepts a JWK with a secret under 32 bytes.
	InsecureAllowShortSecret bool
}

// SetOptions describe verifying keys. The zero value suits most.
type SetOptions struct {
	// Algorithms are for RSA keys and secrets that name no algorithm themselves.
	// Such a key is returned once for each that suits it, or with its default if
	// none does.
	Algorithms []string
	// InsecureAllowShortSecret accepts a JWK with a secret under 32 bytes.
	InsecureAllowShortSecret bool
	// Skipped, if set, is given the reason for each key of a JWK set that is
	// passed over because it is not for signatures.
	Skipped func(reason error)
}

// Load is Parse for a file of up to 1 MiB.
func Load(path string, opts Options) (*token.Key, error) { return load(path, opts, Parse) }

// LoadSet is ParseSet for a file of up to 1 MiB.
func LoadSet(path string, opts SetOptions) ([]*token.Key, error) { return load(path, opts, ParseSet) }

func load[O, K any](path string, opts O, parse func([]byte, O) (K, error)) (keys K, err error) {
	data, err := textfile.Read("", path)
	if err != nil {
		return keys, err
	}
	if keys, err = parse(data, opts); err != nil {
		return keys, fmt.Errorf("%s: %w", path, err)
	}
	return keys, nil
}

// Parse returns the one key in data that can sign. It passes over public keys
// and certificates beside it.
func Parse(data []byte, opts Options) (*token.Key, error) {
	all, err := decode(data, nil)
	if err != nil {
		return nil, err
	}
	signing := slices.DeleteFunc(slices.Clone(all), func(k token.KeyConfig) bool { return k.Public != nil })
	switch {
	case len(all) == 0:
		return nil, errors.New("the JWK set is empty; " + hintNewKey)
	case len(signing) == 0:
		return nil, errors.New("this is a public key or a certificate, which only verifies: give the private key, or " + hintNewKey)
	case len(signing) > 1:
		return nil, fmt.Errorf("there are %d private keys and only one can sign: move the others to a file of verifying keys", len(signing))
	}
	k := signing[0]
	if k.Algorithm != "" && opts.Algorithm != "" && k.Algorithm != compact.Algorithm(opts.Algorithm) {
		return nil, fmt.Errorf("the JWK is for %s, not %s", k.Algorithm, opts.Algorithm)
	}
	k.Algorithm, k.ID = cmp.Or(opts.Algorithm, k.Algorithm), cmp.Or(opts.ID, k.ID)
	k.InsecureAllowShortSecret = opts.InsecureAllowShortSecret
	return token.NewKey(k)
}

// ParseSet returns every key in data, for verifying; of a private key, only the
// public half. One bad key fails them all, so that a half-written file is not
// taken for a shorter one. The result is empty only for {"keys": []}.
//
// A certificate is only a wrapper: its dates and its issuer are not checked.
// Of a chain only the first counts.
func ParseSet(data []byte, opts SetOptions) ([]*token.Key, error) {
	all, err := decode(data, opts.Skipped)
	if err != nil {
		return nil, err
	}
	var keys []*token.Key
	for i, k := range all {
		if k.Private != nil {
			k.Private, k.Public = nil, k.Private.Public()
		}
		k.InsecureAllowShortSecret = opts.InsecureAllowShortSecret
		for _, k.Algorithm = range algorithmsFor(k, opts.Algorithms) {
			key, err := token.NewKey(k)
			if err != nil {
				return nil, numbered(err, i, len(all))
			}
			keys = append(keys, key)
		}
	}
	return keys, nil
}

func algorithmsFor(k token.KeyConfig, wanted []string) []string {
	_, isRSA := k.Public.(*rsa.PublicKey)
	suited := slices.DeleteFunc(slices.Clone(wanted), func(name string) bool {
		if isRSA {
			return !strings.HasPrefix(name, "RS") && !strings.HasPrefix(name, "PS")
		}
		return k.Public != nil || !strings.HasPrefix(name, "HS")
	})
	if k.Algorithm != "" || len(suited) == 0 {
		return []string{k.Algorithm}
	}
	return suited
}

// numbered says which key an error is about, if there are several.
func numbered(err error, index, count int) error {
	if count == 1 {
		return err
	}
	return fmt.Errorf("key %d of %d: %w", index+1, count, err)
}

// material sorts what a parser returned into a private or a public key.
func material(key any) (token.KeyConfig, error) {
	if private, ok := key.(crypto.Signer); ok {
		return token.KeyConfig{Private: private}, checkKind(private.Public())
	}
	return token.KeyConfig{Public: key}, checkKind(key)
}
