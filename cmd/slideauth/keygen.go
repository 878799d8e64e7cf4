package main

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/token"
)

var keygenCommand = command{
	name:    "keygen",
	summary: "make a secret or a key pair",
	usage:   "[TYPE] --out FILE [flags]",
	about: `Writes a new signing key to FILE and, for a key pair, its public half to FILE.pub. Only their owner can read
		the files, and a file that exists is never overwritten.

		TYPE is secret (HS256, the default), ed25519 (EdDSA), p256 (ES256), p384 (ES384), p521 (ES512), or rsa2048,
		rsa3072 or rsa4096 (RS256). Choose a key pair if other services must verify tokens without being able to sign.`,
	examples: `slideauth keygen --out secret.txt
slideauth keygen ed25519 --out signing.pem
export SLIDEAUTH_SECRET=$(slideauth keygen --out -)`,
	exits: map[exitCode]string{exitOK: "the key was written", exitFailed: "a file exists or cannot be written; none was left behind"},
	flags: func(fs *flag.FlagSet) action {
		out := fs.String("out", "", "the `FILE` to create, or - to print the secret or the private key")
		return func(_ context.Context, _ system, args []string) (report, error) {
			if len(args) > 1 {
				return nil, usageError("takes one argument, the type; name the file with --out")
			}
			return keygen(strings.ToLower(append(args, "secret")[0]), *out)
		}
	},
}

var keyPairs = map[string]func() (crypto.Signer, error){
	"ed25519": func() (crypto.Signer, error) {
		_, private, err := ed25519.GenerateKey(rand.Reader)
		return private, err
	},
	"p256":    func() (crypto.Signer, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) },
	"p384":    func() (crypto.Signer, error) { return ecdsa.GenerateKey(elliptic.P384(), rand.Reader) },
	"p521":    func() (crypto.Signer, error) { return ecdsa.GenerateKey(elliptic.P521(), rand.Reader) },
	"rsa2048": func() (crypto.Signer, error) { return rsa.GenerateKey(rand.Reader, 2048) },
	"rsa3072": func() (crypto.Signer, error) { return rsa.GenerateKey(rand.Reader, 3072) },
	"rsa4096": func() (crypto.Signer, error) { return rsa.GenerateKey(rand.Reader, 4096) },
}

// typeAliases are the other names that people know a type by.
var typeAliases = map[string]string{
	"hs256": "secret", "eddsa": "ed25519", "es256": "p256", "es384": "p384", "es512": "p521", "rsa": "rsa2048", "rs256": "rsa2048",
}

type keygenReport struct {
	success
	Type      string `json:"type"`
	Algorithm string `json:"algorithm"`
	KeyID     string `json:"key_id"`
	// Setting is the one that takes File.
	Setting    string `json:"setting"`
	File       string `json:"file,omitempty"`
	PublicFile string `json:"public_file,omitempty"`
	// Key is set only in place of File.
	Key       string `json:"key,omitempty"`
	PublicKey string `json:"public_key,omitempty"`
}

func keygen(kind, out string) (report, error) {
	if name, ok := typeAliases[kind]; ok {
		kind = name
	}
	if kind != "secret" && keyPairs[kind] == nil {
		return nil, usageError("unknown type; the types are secret, %s", strings.Join(slices.Sorted(maps.Keys(keyPairs)), ", "))
	}
	if out == "" {
		return nil, usageError("needs --out FILE, or --out - to print the key")
	}
	r, err := generate(kind)
	if err != nil || out == "-" {
		return r, err
	}
	if err := create(out, r.Key); err != nil {
		return nil, err
	}
	if r.File, r.Key = out, ""; r.PublicKey != "" {
		r.PublicFile = out + ".pub"
		if err := create(r.PublicFile, r.PublicKey); err != nil {
			return nil, errors.Join(err, os.Remove(out))
		}
	}
	return r, nil
}

func generate(kind string) (*keygenReport, error) {
	r := &keygenReport{Type: kind}
	var material token.KeyConfig
	if kind == "secret" {
		random := make([]byte, 64) // enough for HS512 too
		_, _ = rand.Read(random)   // it never fails
		r.Setting, r.Key = "secret_file", base64.RawURLEncoding.EncodeToString(random)
		material.Secret = []byte(r.Key)
	} else {
		signer, err := keyPairs[kind]()
		if err != nil {
			return nil, err
		}
		private, privateErr := x509.MarshalPKCS8PrivateKey(signer)
		public, publicErr := x509.MarshalPKIXPublicKey(signer.Public())
		if err := errors.Join(privateErr, publicErr); err != nil {
			return nil, err
		}
		r.Setting, r.Key, r.PublicKey = "key_file", encodePEM("PRIVATE KEY", private), encodePEM("PUBLIC KEY", public)
		material.Private = signer
	}
	key, err := token.NewKey(material)
	if err != nil {
		return nil, err
	}
	r.Algorithm, r.KeyID = key.Algorithm(), key.ID()
	return r, nil
}

func encodePEM(kind string, der []byte) string {
	return strings.TrimSpace(string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
}

// create writes a new file, or leaves none.
func create(name, text string) error {
	f, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists, and is never overwritten: tokens may depend on it; choose another name", name)
	} else if err != nil {
		return err
	}
	_, err = f.WriteString(text + "\n")
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(name))
	}
	return nil
}

func (r *keygenReport) print(w io.Writer) {
	if r.File == "" {
		fmt.Fprintln(w, r.Key)
		return
	}
	fmt.Fprintf(w, "Wrote a new %s key, with the id %s.\n\nTo sign with it:\n  %s: %s\n", r.Algorithm, r.KeyID, r.Setting, r.File)
	if r.PublicFile != "" {
		fmt.Fprintf(w, "To verify only:\n  verify_key_files: %s\n", r.PublicFile)
	}
}
