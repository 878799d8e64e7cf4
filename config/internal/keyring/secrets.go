package keyring

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/internal/secrettext"
	"github.com/slideauth/slideauth/internal/textfile"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/keyfile"
)

// Mask stands for a secret in a printed configuration.
const Mask = "[redacted]"

// secretKeys returns the keys of the secrets in m, with the one that signs first.
func (r *Ring) secretKeys(m material, signs bool) ([]*token.Key, error) {
	text := m.data
	if m.file != "" {
		var err error
		if text, err = textfile.Decode([]byte(text)); err != nil {
			return nil, fmt.Errorf(`%w, or give a binary secret as a key: {"kty":"oct","k":"<base64url>"}`, err)
		}
	}
	if m.isListed() && m.isDocument(textfile.Trim(text)) && !r.cfg.insistsOn(m) {
		r.warn(m, "this is skipped, since it is a document or a comment and not a secret")
		return nil, nil
	}
	// Anybody who has a public key could sign with it as an HMAC secret.
	if keys, err := keyfile.ParseSet([]byte(text), keyfile.SetOptions{}); err == nil && len(keys) > 0 || strings.Contains(text, "-----BEGIN ") || strings.Contains(text, `"kty"`) {
		return nil, errors.New("this is a key, not an HMAC secret; give it as key_file or in verify_key_files")
	}
	if documentName.MatchString(m.file) && strings.Contains(text, " ") && !r.cfg.InsecureAllowGuessableSecret {
		return nil, advise(m.setting, secrettext.ErrDocument)
	}
	algorithms := slices.DeleteFunc(r.cfg.Algorithms(), func(name string) bool { return !strings.HasPrefix(name, "HS") })
	if signs {
		algorithms = []string{r.cfg.Algorithm}
	} else if len(algorithms) == 0 {
		algorithms = []string{""}
	}
	if m.setting != "verify_secrets_file" {
		return r.keysOfSecret(m, textfile.Trim(text), algorithms)
	}
	var all []*token.Key
	for i, line := range strings.Split(text, "\n") {
		if line = textfile.Trim(line); line == "" || secrettext.IsComment(line) {
			continue
		}
		at := m
		at.label += fmt.Sprintf("line %d: ", i+1)
		keys, err := r.keysOfSecret(at, line, algorithms)
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		if all = append(all, keys...); len(all) > maxKeys {
			return nil, errTooMany
		}
	}
	return all, nil
}

func (m material) isDocument(text string) bool {
	return text != "" && secrettext.Bare(text) == "" || errors.Is(secrettext.Check(text), secrettext.ErrDocument) ||
		noteName.MatchString(m.file) && strings.Contains(text, " ")
}

func (r *Ring) keysOfSecret(m material, secret string, algorithms []string) (keys []*token.Key, err error) {
	if err := r.cfg.Judge(m.setting, m.dir, secret); err != nil {
		return nil, err
	}
	secrets := []string{secret}
	switch bare := textfile.Trim(secrettext.Bare(secret)); {
	case bare != secret && guessable(m.dir, secret) == nil:
		// Tokens that exist were signed with the whole text, and other services use the secret alone.
		if secrets = append(secrets, bare); !m.verifies() {
			r.warn(m, "the comment beside the secret is part of the key that signs, so changing it ends every session; rotate to a secret with none")
		}
	case textfile.Invisible(secret) != 0:
		r.warn(m, fmt.Sprintf("the invisible character %U at an end of the secret is part of the key", textfile.Invisible(secret)))
	case m.setting == "verify_secrets_file" && secret[0] == '#':
		r.warn(m, "this starts with # and is used as a secret; to make it a comment, put a space after the #")
	case m.file != "" && m.verifies() && secrettext.IsProse(secret) && secrettext.IsWords(secret):
		r.warn(m, "this reads like a sentence and is used as a secret; to make it a comment, start it with #")
	}
	for _, secret := range secrets {
		for _, algorithm := range algorithms {
			key, err := token.NewKey(token.KeyConfig{
				Secret: []byte(secret), Algorithm: algorithm, InsecureAllowShortSecret: r.cfg.InsecureAllowShortSecret,
				InsecureAllowGuessableSecret: true, // Judge has seen to that
			})
			if errors.Is(err, token.ErrWeakKey) {
				err = fmt.Errorf("%w, or set insecure_allow_short_secret while you move off this one", err)
			}
			if err != nil {
				return nil, err
			}
			keys = append(keys, key)
		}
	}
	return keys, nil
}

// Judge refuses text that a setting gives as a secret and that is none.
func (c Config) Judge(setting, dir, text string) error {
	if text == Mask {
		return errors.New("is the mask from a printed configuration; put the real secret back")
	}
	if cause := guessable(dir, text); cause != nil && !c.InsecureAllowGuessableSecret {
		return advise(setting, cause)
	}
	return nil
}

// guessable is secrettext.Check, but also knows a path of any spelling by its file.
func guessable(dir, text string) error {
	if name := secrettext.Bare(text); len(name) >= secrettext.MinBytes || strings.ContainsAny(name, `/\.`) {
		for _, path := range []string{name, textfile.Join(dir, name)} {
			if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
				return secrettext.ErrPath
			}
		}
	}
	return secrettext.Check(text)
}

// advise says how to mend a new configuration, and how to move one that has
// been running off the key.
func advise(setting string, cause error) error {
	mend := "put a real secret in its place"
	if errors.Is(cause, secrettext.ErrPath) && !strings.Contains(setting, "_file") {
		mend = "name the file in " + strings.Replace(setting+"_file", "secrets_file", "secret_files", 1)
	}
	move := " until the last of them has expired, then remove both"
	switch setting {
	case "secret", "secret_file":
		verifying := map[string]string{"secret": "verify_secrets", "secret_file": "verify_secret_files"}[setting]
		move = ", add a new secret to " + verifying + " on every instance, then swap the two, and after ttl remove the old one and that setting"
	case "legacy_secret", "legacy_secret_file":
		move = " until ttl after the last legacy token is signed, then remove both"
	}
	return fmt.Errorf("%w, so others could forge tokens; %s. If tokens were signed with it, move off it with nobody logged out: "+
		"set insecure_allow_guessable_secret%s", cause, mend, move)
}
