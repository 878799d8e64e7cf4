package keyfile

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/token"
)

var errNotForSigning = errors.New("the JWK is not for signatures, by its use, key_ops or alg; " + hintNewKey)

// decodeJSON reads a JWK or a JWK set. The parsers' own errors quote their input.
func decodeJSON(text string) ([]token.KeyConfig, error) {
	if !json.Valid([]byte(text)) {
		text = strings.ReplaceAll(unescaper.Replace(text), `\"`, `"`)
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal([]byte(text), &set) != nil {
		return nil, errors.New("the JWK is cut short or is not valid JSON")
	}
	if set.Keys == nil {
		set.Keys = []json.RawMessage{json.RawMessage(text)}
	}
	var keys []token.KeyConfig
	for i, raw := range set.Keys {
		key, err := decodeJWK(raw)
		if errors.Is(err, errNotForSigning) {
			continue // issuers publish their encryption keys in the same set
		}
		if err != nil {
			return nil, numbered(err, i, len(set.Keys))
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 && len(set.Keys) > 0 {
		return nil, errNotForSigning
	}
	return keys, nil
}

func decodeJWK(raw []byte) (token.KeyConfig, error) {
	var head struct {
		Type       string   `json:"kty"`
		Use        string   `json:"use"`
		Algorithm  string   `json:"alg"`
		Operations []string `json:"key_ops"`
	}
	if json.Unmarshal(raw, &head) != nil || head.Type == "" {
		return token.KeyConfig{}, errors.New(`this JSON is not a JWK, which has "kty", or a JWK set, which has "keys"`)
	}
	if head.Algorithm == "Ed25519" { // its name since RFC 9864
		head.Algorithm = "EdDSA"
	}
	if head.Use != "" && head.Use != "sig" ||
		head.Algorithm != "" && jwt.GetSigningMethod(head.Algorithm) == nil ||
		head.Operations != nil && !slices.Contains(head.Operations, "sign") && !slices.Contains(head.Operations, "verify") {
		return token.KeyConfig{}, errNotForSigning
	}
	var jwk jose.JSONWebKey
	if err := jwk.UnmarshalJSON(raw); errors.Is(err, jose.ErrUnsupportedKeyType) {
		return token.KeyConfig{}, errKind
	} else if err != nil {
		return token.KeyConfig{}, errors.New("the JWK lacks a member, has one that is not base64url, or is on an unsupported curve")
	}
	if secret, ok := jwk.Key.([]byte); ok {
		return token.KeyConfig{Secret: secret, Algorithm: head.Algorithm, ID: jwk.KeyID}, nil
	}
	key, err := material(jwk.Key)
	key.Algorithm, key.ID = head.Algorithm, jwk.KeyID
	return key, err
}
