package keyfile

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/slideauth/slideauth/internal/secrettext"
	"github.com/slideauth/slideauth/internal/textfile"
	"github.com/slideauth/slideauth/token"
)

const (
	hintNewKey = "make a new key with `openssl genpkey -algorithm ed25519 -out new.pem`"
	// maxRSABits bounds the time that checking one signature takes.
	maxRSABits = 16384
)

var (
	errEmpty     = errors.New("there is no key: it is empty")
	errCut       = errors.New("a PEM block is cut short or damaged: each needs its -----BEGIN and -----END lines")
	errEncrypted = errors.New("the key is encrypted; decrypt it with `openssl pkey -in FILE -out new.pem`")
	errKind      = errors.New("this kind of key cannot sign tokens, only RSA, ECDSA (P-256, P-384, P-521) and Ed25519 can; " + hintNewKey)
	errUnknown   = errors.New("this is not a PEM, DER, JWK or OpenSSH key: give an HMAC secret as a secret, or " + hintNewKey)
)

// decode finds the keys in data, whatever its format. Skipped is as in SetOptions.
func decode(data []byte, skipped func(error)) ([]token.KeyConfig, error) {
	if len(data) > textfile.MaxSize {
		return nil, textfile.ErrTooLarge
	}
	text, err := textfile.Decode(data)
	switch {
	case err == nil:
		return decodeText(text, true, skipped)
	case bytes.Contains(data, []byte("-----BEGIN ")): // the notes around PEM blocks may be in any code page
		return decodePEM(string(data))
	case bytes.HasPrefix(data, []byte("\xfe\xed\xfe\xed")):
		return nil, errors.New("this is a Java keystore; convert it with `keytool -importkeystore -srckeystore FILE " +
			"-destkeystore new.p12 -deststoretype PKCS12` and `openssl pkcs12 -in new.p12 -nocerts -nodes -out new.pem`")
	case data[0] != derSequence:
		return nil, err
	}
	return decodeDER(data)
}

// unescaper undoes what it takes to get several lines into one variable.
var unescaper = strings.NewReplacer(`\\r`, "", `\\n`, "\n", `\r`, "", `\n`, "\n")

func decodeText(text string, mayBeBase64 bool, skipped func(error)) ([]token.KeyConfig, error) {
	text = strings.TrimSpace(text)
	if n := len(text); n >= 2 && text[0] == text[n-1] && (text[0] == '"' || text[0] == '\'') {
		text = strings.TrimSpace(text[1 : n-1]) // docker's --env-file keeps quotes
	}
	switch {
	case text == "":
		return nil, errEmpty
	case text[0] == '{':
		return decodeJSON(text, skipped)
	case strings.HasPrefix(text, "PuTTY-User-Key-File"):
		return nil, errors.New("this is a PuTTY key; convert it with `puttygen FILE -O private-openssh -o new.pem`")
	case strings.HasPrefix(text, "---- BEGIN SSH2"):
		return nil, errors.New("this is an SSH2 key; convert it with `ssh-keygen -i -f FILE > new.pem`")
	case strings.Contains(text, "-----"):
		return decodePEM(unescaper.Replace(text))
	case sshLine.MatchString(text):
		return decodeSSHLines(unescaper.Replace(text))
	}
	if strings.Contains(text, `"kty"`) {
		return nil, errors.New("the JWK has text before it, such as a comment or a code fence, which JSON does not allow")
	}
	// Java services keep DER in base64, and deployment tools a whole file.
	data, err := fromBase64(unescaper.Replace(text))
	switch cause := secrettext.Check(text); {
	case errors.Is(cause, secrettext.ErrPlaceholder):
		return nil, errors.New("this is a placeholder that nothing has filled in, not a key")
	case errors.Is(cause, secrettext.ErrPath):
		return nil, errors.New("this is a file's path, not a key; give the file's content, or name it as a key file")
	case err != nil || !mayBeBase64:
		return nil, errUnknown
	}
	if inner, err := textfile.Decode(data); err == nil {
		return decodeText(inner, false, skipped)
	}
	return decodeDER(data)
}

func fromBase64(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.Join(strings.Fields(text), ""), "="))
}

// encoding/pem is of no use here: it skips a damaged block in silence, and
// refuses one that is indented or has lost its line breaks.
var (
	pemBlock = regexp.MustCompile(`(?s)-----BEGIN ([A-Z0-9 ]+)-----(.*?)-----END ([A-Z0-9 ]+)-----`)
	// pemDebris matches what is left of a block that lacks one of its ends.
	pemDebris = regexp.MustCompile(`-----(BEGIN|END)|(^|\n)-{1,5}(B|BE|BEG|BEGI)?\s*$`)
)

func decodePEM(text string) ([]token.KeyConfig, error) {
	blocks := pemBlock.FindAllStringSubmatch(text, -1)
	if len(blocks) == 0 || pemDebris.MatchString(pemBlock.ReplaceAllString(text, "\n")) {
		return nil, errCut
	}
	var keys []token.KeyConfig
	var previous *certificate
	for i, block := range blocks {
		label, body := block[1], block[2]
		if strings.HasSuffix(label, "PARAMETERS") {
			continue
		}
		der, err := pemBytes(label, body, block[3])
		if err != nil {
			return nil, numbered(err, i, len(blocks))
		}
		// Whoever runs the authority in a chain must not be able to sign tokens.
		cert := parseCertificate(der)
		inChain := cert.issued(previous)
		if previous = cert; inChain {
			continue
		}
		key, err := decodeBlock(label, der)
		if err != nil {
			return nil, numbered(err, i, len(blocks))
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 {
		return nil, errors.New("there are only parameters and no key; " + hintNewKey)
	}
	return keys, nil
}

func pemBytes(label, body, endLabel string) ([]byte, error) {
	switch {
	case label == "ENCRYPTED PRIVATE KEY" || strings.Contains(body, "4,ENCRYPTED"):
		return nil, errEncrypted
	case strings.HasPrefix(label, "PGP "), strings.HasPrefix(label, "DSA "):
		return nil, errKind
	}
	der, err := fromBase64(body)
	if err != nil || label != endLabel {
		return nil, errCut
	}
	return der, nil
}

func decodeBlock(label string, der []byte) (token.KeyConfig, error) {
	switch {
	case label == "OPENSSH PRIVATE KEY":
		return decodeSSHPrivate(der)
	case strings.HasSuffix(label, "CERTIFICATE REQUEST"):
		return token.KeyConfig{}, errors.New("this is a certificate request: give the private key, " +
			"or take the public one out with `openssl req -in FILE -pubkey -noout -out new.pem`")
	case label == "PKCS7":
		return token.KeyConfig{}, errors.New("this is a PKCS #7 bundle; convert it with `openssl pkcs7 -in FILE -print_certs -out new.pem`")
	}
	// The content decides, since labels are often wrong.
	if key := parseDER(der); key != nil {
		return material(key)
	}
	return token.KeyConfig{}, explainDER(der, errors.New("the key is damaged, which `openssl pkey -in FILE -check -noout` tells, "+
		"or of a kind that cannot sign tokens; "+hintNewKey))
}

func decodeDER(der []byte) ([]token.KeyConfig, error) {
	key := parseDER(der)
	if key == nil {
		return nil, explainDER(der, errUnknown)
	}
	k, err := material(key)
	return []token.KeyConfig{k}, err
}

// parseDER returns the private or public key in der, or nil.
func parseDER(der []byte) any {
	if key, err := x509.ParsePKCS8PrivateKey(der); err == nil {
		return key
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key
	}
	if cert := parseCertificate(der); cert != nil {
		der = cert.PublicKey.FullBytes
	}
	if key, err := x509.ParsePKIXPublicKey(der); err == nil {
		return key
	}
	if key, err := x509.ParsePKCS1PublicKey(der); err == nil {
		return key
	}
	return nil
}

const derSequence = 0x30

// explainDER recognizes what Go cannot parse by an object identifier near its start.
func explainDER(der []byte, otherwise error) error {
	const pkcs = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01" // 1.2.840.113549.1
	has := func(oid string) bool { return bytes.Contains(der[:min(len(der), 128)], []byte(oid)) }
	switch {
	case has(pkcs + "\x07\x01"):
		return errors.New("this is a PKCS #12 bundle; convert it with `openssl pkcs12 -in FILE -nocerts -nodes -out new.pem`")
	case has(pkcs + "\x05\x0d"):
		return errEncrypted
	case has(pkcs + "\x01\x0a"):
		return errors.New("the key is marked RSA-PSS, which Go does not read; convert it with " +
			"`openssl rsa -in FILE -traditional -outform DER -out new.pem` and set the algorithm to PS256")
	case has("\x06\x07\x2a\x86\x48\xce\x3d\x01\x01"): // a prime field
		return errors.New("the key spells out its curve; name the curve with `openssl ec -in FILE -param_enc named_curve -out new.pem`")
	}
	return otherwise
}

func checkKind(public any) error {
	switch key := public.(type) {
	case *rsa.PublicKey:
		if key.N.BitLen() > maxRSABits {
			return fmt.Errorf("an RSA key of over %d bits is too slow to use; %s", maxRSABits, hintNewKey)
		}
		return nil
	case *ecdsa.PublicKey, ed25519.PublicKey:
		return nil
	}
	return errKind
}
