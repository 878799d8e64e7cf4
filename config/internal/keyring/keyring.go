// Package keyring makes keys of the secrets, keys and files that settings give,
// and keeps a signer in step with those files. No message quotes a secret.
package keyring

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/keyfile"
)

// A token with no kid is tried against every key, and the files are read every few seconds.
const (
	maxKeys  = 1000
	maxBytes = 4 << 20
)

var errTooMany = errors.New("is over the limit of 1,000 keys, or of 4 MiB in all their files")

// A Source is one setting's secrets, keys or paths. Its name says which.
type Source struct {
	Setting string
	// Dir is where relative paths start.
	Dir    string
	Values []string
}

// Config has the sources, and the settings of the same names.
type Config struct {
	Sources          []Source
	Algorithm        string
	VerifyAlgorithms []string
	VerifyOnly       bool
	// KeyReloadInterval is zero for never.
	KeyReloadInterval                                      time.Duration
	InsecureAllowShortSecret, InsecureAllowGuessableSecret bool
}

// Algorithms returns those of the verifying keys that name none.
func (c Config) Algorithms() (names []string) {
	if len(c.VerifyAlgorithms) == 0 && c.Algorithm != "" {
		return []string{c.Algorithm}
	}
	for _, name := range c.VerifyAlgorithms {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// A Note is something to say about a setting.
type Note struct{ Setting, Text string }

// A Ring is the keys that the sources held at one time.
type Ring struct {
	// Problems make the Ring unfit for use.
	Problems []Note

	cfg       Config
	materials []material
	signing   *token.Key
	verifying []*token.Key
	warnings  []Note
}

// Load reads the sources.
func (c Config) Load() *Ring { return c.build(c.read()) }

// IsEmpty reports whether r has no key.
func (r *Ring) IsEmpty() bool { return r.signing == nil && len(r.verifying) == 0 }

func (c Config) build(all []material) *Ring {
	r := &Ring{cfg: c, materials: all}
	for _, m := range all {
		signs := !m.verifies() && !c.VerifyOnly
		keys, err := r.keysOf(m, signs)
		if err != nil {
			r.Problems = append(r.Problems, Note{m.setting, m.label + err.Error()})
			continue
		}
		if signs {
			r.signing, keys = keys[0], keys[1:]
		}
		if r.verifying = append(r.verifying, keys...); len(r.verifying) > maxKeys {
			r.Problems = append(r.Problems, Note{m.setting, errTooMany.Error()})
			break
		}
	}
	return r
}

func (r *Ring) warn(m material, text string) {
	r.warnings = append(r.warnings, Note{m.setting, m.label + text})
}

func (r *Ring) keysOf(m material, signs bool) ([]*token.Key, error) {
	switch c := r.cfg; {
	case m.failure != "":
		return nil, errors.New(m.failure)
	case m.inDirectory && exampleName.MatchString(m.file):
		r.warn(m, "this is skipped, since by its name it is an example; rename it if it is a key")
		return nil, nil
	case strings.Contains(m.setting, "secret"):
		return r.secretKeys(m, signs)
	case signs:
		key, err := keyfile.Parse([]byte(m.data), keyfile.Options{Algorithm: c.Algorithm, InsecureAllowShortSecret: c.InsecureAllowShortSecret})
		return []*token.Key{key}, err
	default:
		return keyfile.ParseSet([]byte(m.data), keyfile.SetOptions{
			Algorithms: c.Algorithms(), InsecureAllowShortSecret: c.InsecureAllowShortSecret,
			Skipped: func(reason error) { r.warn(m, "a key is skipped: "+reason.Error()) },
		})
	}
}
