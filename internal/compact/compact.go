// Package compact reads and writes the JWS compact serialization,
// header.payload.signature, more strictly than encoding/base64 does.
package compact

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/slideauth/slideauth/internal/jsonobj"
)

var encoding = base64.RawURLEncoding.Strict()

// Parts are the still-encoded pieces of a token.
type Parts struct {
	Header, Payload, Signature string
	// Signed is the text that the signature covers.
	Signed string
}

// Split cuts a token at its dots. It refuses line breaks, which base64 would skip.
func Split(raw string) (Parts, bool) {
	header, rest, _ := strings.Cut(raw, ".")
	payload, signature, ok := strings.Cut(rest, ".")
	if !ok || strings.IndexByte(raw, '\n') >= 0 || strings.IndexByte(raw, '\r') >= 0 {
		return Parts{}, false
	}
	return Parts{header, payload, signature, raw[:len(header)+1+len(payload)]}, true
}

// Encode encodes one piece.
func Encode(b []byte) string { return encoding.EncodeToString(b) }

// Decode appends the decoded piece to dst.
func Decode(dst, piece []byte) ([]byte, bool) {
	out, err := encoding.AppendDecode(dst, piece)
	return out, err == nil
}

// A Header holds the header parameters that choose a key.
type Header struct{ Algorithm, KeyID, Type string }

// Algorithm returns the name that our keys have for an algorithm. Since RFC 9864,
// EdDSA on the one curve that we use is also called Ed25519.
func Algorithm(name string) string {
	if name == "Ed25519" {
		return "EdDSA"
	}
	return name
}

// The causes of refusing a token that other keys might verify.
var (
	ErrSignature = errors.New("the signature is wrong")
	ErrAlgorithm = errors.New("no configured key uses its algorithm")
)

// ParseHeader decodes a header. It refuses one that brings its own key or
// demands an extension.
func ParseHeader(encoded string) (Header, error) {
	data, ok := Decode(nil, []byte(encoded))
	if !ok {
		return Header{}, errors.New("the header is not base64url")
	}
	members, err := jsonobj.Split(nil, data)
	if err != nil {
		return Header{}, fmt.Errorf("header: %w", err)
	}
	var h Header
	for _, m := range members {
		switch name := strings.ToLower(m.Name); name {
		case "crit", "jwk", "jku", "x5u":
			return Header{}, fmt.Errorf("the %s header is not allowed", name)
		case "typ":
			if name == m.Name {
				h.Type, _ = jsonobj.String(m.Value)
			}
		case "alg", "kid":
			value, ok := jsonobj.String(m.Value)
			switch {
			case name != m.Name, !ok && m.Value != "null":
				return Header{}, fmt.Errorf("the %s header is malformed", name)
			case name == "alg":
				h.Algorithm = Algorithm(value)
			default:
				h.KeyID = value
			}
		}
	}
	return h, nil
}
