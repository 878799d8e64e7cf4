package keyfile_test

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"math/big"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/token/keyfile"
)

// negativeSerial returns a certificate for a fixture's key that crypto/x509 refuses.
func negativeSerial(t *testing.T, kind, subject, issuer string) []byte {
	private := privateKey(kind)
	named := func(name string) *x509.Certificate {
		return &x509.Certificate{SerialNumber: big.NewInt(0x7abbccdd), Subject: pkix.Name{CommonName: name}}
	}
	der := must(x509.CreateCertificate(rand.Reader, named(subject), named(issuer), private.Public(), private))
	der = bytes.Replace(der, []byte("\x7a\xbb\xcc\xdd"), []byte("\x8a\xbb\xcc\xdd"), 1)
	if _, err := x509.ParseCertificate(der); err == nil {
		t.Fatal("the serial number is not negative")
	}
	return der
}

func TestACertificateWithANegativeSerialNumber(t *testing.T) {
	leaf, authority := negativeSerial(t, "rsa", "leaf", "authority"), negativeSerial(t, "p256", "authority", "authority")
	asPEM := func(der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	}
	jwk := goodKeys()["rsa.jwk"]
	for name, text := range map[string]string{
		"DER": string(leaf), "PEM": asPEM(leaf), "chain": asPEM(leaf) + asPEM(authority),
		"x5c": fmt.Sprintf(`{"x5c":[%q],%s`, base64.StdEncoding.EncodeToString(leaf), jwk[1:]),
	} {
		if keys, err := keyfile.ParseSet([]byte(text), keyfile.SetOptions{}); err != nil || len(keys) != 1 || keys[0].ID() != thumbprint("rsa") {
			t.Errorf("%s: got %v, %v", name, keys, err)
		}
	}
}

func TestACoordinateWithoutItsLeadingZero(t *testing.T) {
	for {
		private := must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader))
		point := must(private.PublicKey.Bytes())
		if point[1] != 0 {
			continue
		}
		encode := base64.RawURLEncoding.EncodeToString
		jwk := fmt.Sprintf(`{"kty":"EC","crv":"P-521","x":%q,"y":%q}`, encode(point[2:67]), encode(point[67:]))
		if keys, err := keyfile.ParseSet([]byte(jwk), keyfile.SetOptions{}); err != nil || !private.PublicKey.Equal(keys[0].Public()) {
			t.Errorf("got %v, %v", keys, err)
		}
		return
	}
}

func TestAMistypedKeyTypeAsksForNoNewKey(t *testing.T) {
	for kty, want := range map[string]string{"okp": `exactly "OKP"`, " RSA ": `exactly "RSA"`, "EC.": `exactly "EC"`, "AKP": "make a new key"} {
		if _, err := keyfile.ParseSet(fmt.Appendf(nil, `{"kty":%q}`, kty), keyfile.SetOptions{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("kty %q: got %v, want it to say %s", kty, err, want)
		}
	}
}
