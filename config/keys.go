package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/internal/textfile"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/keyfile"
)

// keySettings are the settings that give keys, the signing key's first.
var keySettings = slices.Concat(alternatives[:3]...)

// A material is one secret or key as it was read. Equal materials make equal keys.
type material struct {
	setting string
	label   string // which file or entry it is, if that needs saying
	data    string
	failure string // why it could not be read
}

func (c *Config) readKeys() []material {
	var all []material
	for _, setting := range keySettings {
		f := fieldNamed(setting)
		for i, text := range f.texts(c) {
			switch {
			case f.isPath():
				all = append(all, c.readKeyFiles(f, text)...)
			case f.isList():
				all = append(all, material{setting: setting, label: fmt.Sprintf("entry %d: ", i+1), data: text})
			default:
				all = append(all, material{setting: setting, data: text})
			}
		}
	}
	return all
}

func (c *Config) readKeyFiles(f field, name string) []material {
	names := []string{name}
	if f.isList() {
		var err error
		if names, err = c.expand(f.name, name); err != nil {
			return []material{{setting: f.name, failure: err.Error()}}
		}
	}
	var all []material
	for _, name := range names {
		data, err := c.readFile(f.name, name)
		m := material{setting: f.name, label: textfile.Join(c.dirOf(f.name), name) + ": ", data: string(data)}
		if err != nil {
			m = material{setting: f.name, failure: err.Error()}
		}
		all = append(all, m)
	}
	return all
}

// A keyring is what token.Signer.SetKeys takes.
type keyring struct {
	signing   *token.Key
	verifying []*token.Key
}

// buildKeys notes the mistakes in c, which has been forked.
func (c *Config) buildKeys(all []material) (ring keyring) {
	for _, m := range all {
		keys, err := c.keysOf(m)
		switch {
		case err != nil:
			c.note(m.setting, c.originOf(m.setting), m.label+err.Error())
		case strings.HasPrefix(m.setting, "verify_") || c.VerifyOnly:
			ring.verifying = append(ring.verifying, keys...)
		default:
			ring.signing = keys[0]
		}
	}
	return ring
}

func (c *Config) keysOf(m material) ([]*token.Key, error) {
	if m.failure != "" {
		return nil, errors.New(m.failure)
	}
	verifyWith := c.VerifyAlgorithms
	if len(verifyWith) == 0 && c.Algorithm != "" {
		verifyWith = []string{c.Algorithm}
	}
	switch m.setting {
	case "key", "key_file":
		if c.VerifyOnly {
			break
		}
		key, err := keyfile.Parse([]byte(m.data), keyfile.Options{Algorithm: c.Algorithm, InsecureAllowShortSecret: c.InsecureAllowShortSecret})
		return []*token.Key{key}, err
	case "secret", "secret_file":
		if !c.VerifyOnly {
			return c.secretKeys(m, []string{c.Algorithm})
		}
		fallthrough
	case "verify_secrets", "verify_secrets_file", "verify_secret_files":
		hmacs := slices.DeleteFunc(slices.Clone(verifyWith), func(name string) bool { return !strings.HasPrefix(name, "HS") })
		if len(hmacs) == 0 {
			hmacs = []string{""}
		}
		return c.secretKeys(m, hmacs)
	}
	return keyfile.ParseSet([]byte(m.data), keyfile.SetOptions{Algorithms: verifyWith, InsecureAllowShortSecret: c.InsecureAllowShortSecret})
}

// secretKeys returns a key for each secret in m and each algorithm.
func (c *Config) secretKeys(m material, algorithms []string) ([]*token.Key, error) {
	text, perLine := m.data, m.setting == "verify_secrets_file"
	if fieldNamed(m.setting).isPath() {
		var err error
		if text, err = textfile.Decode([]byte(text)); err != nil {
			return nil, fmt.Errorf(`%w, or give a binary secret as a key: {"kty":"oct","k":"<base64url>"}`, err)
		}
	}
	// Anybody who has a public key could sign with it as an HMAC secret.
	if keys, err := keyfile.ParseSet([]byte(text), keyfile.SetOptions{}); err == nil && len(keys) > 0 || strings.Contains(text, "-----BEGIN ") {
		return nil, errors.New("this is a key, not an HMAC secret; give it as key_file or in verify_key_files")
	}
	secrets := []string{text}
	if perLine {
		secrets = strings.Split(text, "\n")
	}
	var keys []*token.Key
	for i, secret := range secrets {
		if secret = trim(secret); secret == "" && perLine {
			continue
		}
		for _, algorithm := range algorithms {
			key, err := c.secretKey(secret, algorithm)
			if err != nil && perLine {
				err = fmt.Errorf("line %d: %w", i+1, err)
			}
			if err != nil {
				return nil, err
			}
			keys = append(keys, key)
		}
	}
	return keys, nil
}

var errRedacted = errors.New("is the mask from a printed configuration; put the real secret back")

func (c *Config) secretKey(secret, algorithm string) (*token.Key, error) {
	if secret == redacted {
		return nil, errRedacted
	}
	key, err := token.NewKey(token.KeyConfig{Secret: []byte(secret), Algorithm: algorithm, InsecureAllowShortSecret: c.InsecureAllowShortSecret})
	if errors.Is(err, token.ErrWeakKey) {
		err = fmt.Errorf("%w, or set insecure_allow_short_secret while you move off this one", err)
	}
	return key, err
}
