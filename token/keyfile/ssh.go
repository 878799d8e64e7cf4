package keyfile

import (
	"crypto/ed25519"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/crypto/ssh"

	"github.com/slideauth/slideauth/token"
)

var sshLine = regexp.MustCompile(`(?m)^\s*(ssh|ecdsa|sk)-\S+\s+AAAA`)

func decodeSSHPrivate(data []byte) (token.KeyConfig, error) {
	key, err := ssh.ParseRawPrivateKey(pem.EncodeToMemory(&pem.Block{Type: "OPENSSH PRIVATE KEY", Bytes: data}))
	if _, ok := errors.AsType[*ssh.PassphraseMissingError](err); ok {
		return token.KeyConfig{}, errors.New("the OpenSSH key is encrypted; remove the passphrase from a copy with " +
			"`cp FILE new.pem && ssh-keygen -p -N '' -f new.pem`")
	}
	if err != nil {
		return token.KeyConfig{}, errors.New("the OpenSSH key is damaged or of a kind that cannot sign tokens; " + hintNewKey)
	}
	if pointer, ok := key.(*ed25519.PrivateKey); ok {
		key = *pointer
	}
	return material(key)
}

// decodeSSHLines reads public keys as in a .pub file, one on each line.
func decodeSSHLines(text string) ([]token.KeyConfig, error) {
	var keys []token.KeyConfig
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		public, _, _, _, err := ssh.ParseAuthorizedKey([]byte(line))
		if err != nil {
			return nil, fmt.Errorf("line %d is not a whole OpenSSH public key", i+1)
		}
		plain, ok := public.(ssh.CryptoPublicKey)
		if !ok || strings.HasPrefix(public.Type(), "sk-") { // a security key signs in a format of its own
			return nil, fmt.Errorf("line %d: %w", i+1, errKind)
		}
		key, err := material(plain.CryptoPublicKey())
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 {
		return nil, errEmpty
	}
	return keys, nil
}
