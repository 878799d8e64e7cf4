package keyfile

import (
	"bytes"
	"encoding/asn1"
)

// A certificate is the little that we read of one. Package x509 refuses a whole
// certificate over a part that means nothing here, such as a negative serial number.
type certificate struct {
	Version                                                 int `asn1:"optional,explicit,default:0,tag:0"`
	Serial, Algorithm, Issuer, Validity, Subject, PublicKey asn1.RawValue
}

// parseCertificate returns nil if der is not a certificate.
func parseCertificate(der []byte) *certificate {
	var signed struct {
		Body      certificate
		Algorithm asn1.RawValue
		Signature asn1.BitString
	}
	if rest, err := asn1.Unmarshal(der, &signed); err != nil || len(rest) > 0 {
		return nil
	}
	return &signed.Body
}

// issued reports whether c follows other in a chain. Either may be nil.
func (c *certificate) issued(other *certificate) bool {
	return c != nil && other != nil &&
		bytes.Equal(other.Issuer.FullBytes, c.Subject.FullBytes) && !bytes.Equal(other.Issuer.FullBytes, other.Subject.FullBytes)
}
