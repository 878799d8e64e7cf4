package keyfile

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"github.com/slideauth/slideauth/internal/compact"
	"github.com/slideauth/slideauth/token"
)

var errNotForSigning = errors.New("the JWK is not for signatures, by its use, key_ops or alg")

// decodeJSON reads a JWK or a JWK set. The parsers' own errors quote their input.
func decodeJSON(text string, skipped func(error)) ([]token.KeyConfig, error) {
	if !json.Valid([]byte(text)) {
		text = strings.ReplaceAll(unescaper.Replace(text), `\"`, `"`)
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal([]byte(text), &set) != nil {
		return nil, errors.New("the JWK is cut short or is not valid JSON; look for a missing or extra comma, quote or bracket")
	}
	if set.Keys == nil {
		set.Keys = []json.RawMessage{json.RawMessage(text)}
	}
	var keys []token.KeyConfig
	for i, raw := range set.Keys {
		switch key, err := decodeJWK(raw); {
		case err == nil:
			keys = append(keys, key)
		case !errors.Is(err, errNotForSigning):
			return nil, numbered(err, i, len(set.Keys))
		case skipped != nil: // issuers publish their encryption keys in the same set
			skipped(numbered(err, i, len(set.Keys)))
		}
	}
	if len(keys) == 0 && len(set.Keys) > 0 {
		return nil, fmt.Errorf("%w; %s", errNotForSigning, hintNewKey)
	}
	return keys, nil
}

func decodeJWK(raw []byte) (token.KeyConfig, error) {
	var head struct {
		Type       string   `json:"kty"`
		Curve      string   `json:"crv"`
		ID         string   `json:"kid"`
		Use        string   `json:"use"`
		Algorithm  string   `json:"alg"`
		Operations []string `json:"key_ops"`
	}
	err := json.Unmarshal(raw, &head)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && head.Type != "" {
		return token.KeyConfig{}, fmt.Errorf("the JWK's %s has the wrong JSON type", wrong.Field)
	}
	if err != nil || head.Type == "" {
		return token.KeyConfig{}, errors.New(`this JSON is not a JWK, which has "kty", or a JWK set, which has "keys"`)
	}
	head.Algorithm = compact.Algorithm(head.Algorithm)
	if head.Use != "" && head.Use != "sig" ||
		head.Algorithm != "" && jwt.GetSigningMethod(head.Algorithm) == nil ||
		head.Operations != nil && !slices.Contains(head.Operations, "sign") && !slices.Contains(head.Operations, "verify") {
		return token.KeyConfig{}, errNotForSigning
	}
	if keyMembers[head.Type] == nil {
		return token.KeyConfig{}, unknownType(head.Type)
	}
	if raw, err = essentials(raw, head.Type, head.Curve); err != nil {
		return token.KeyConfig{}, err
	}
	var jwk jose.JSONWebKey
	if err := jwk.UnmarshalJSON(raw); errors.Is(err, jose.ErrUnsupportedKeyType) {
		return token.KeyConfig{}, errKind
	} else if err != nil {
		return token.KeyConfig{}, errors.New("the JWK lacks a member, has a damaged one, or is on an unsupported curve")
	}
	if secret, ok := jwk.Key.([]byte); ok {
		// Bytes that somebody has encoded are meant, whatever they spell.
		return token.KeyConfig{Secret: secret, Algorithm: head.Algorithm, ID: head.ID, InsecureAllowGuessableSecret: true}, nil
	}
	key, err := material(jwk.Key)
	key.Algorithm, key.ID = head.Algorithm, head.ID
	return key, err
}

// unknownType tells a slip of the keyboard, which needs no new key, from another kind of key.
func unknownType(kty string) error {
	for known := range keyMembers {
		if strings.EqualFold(strings.TrimFunc(kty, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsPunct(r) }), known) {
			return fmt.Errorf("the JWK's kty must be spelled exactly %q", known)
		}
	}
	return fmt.Errorf("the JWK's kty is not exactly RSA, EC, OKP or oct: %w", errKind)
}

var (
	keyMembers = map[string][]string{
		"RSA": {"n", "e", "d", "p", "q", "dp", "dq", "qi"}, "EC": {"x", "y", "d"}, "OKP": {"x", "d"}, "oct": {"k"},
	}
	coordinateBytes = map[string]int{"P-256": 32, "P-384": 48, "P-521": 66}
	plainAlphabet   = strings.NewReplacer("-", "+", "_", "/")
)

// essentials returns a JWK with only the members that make up the key, spelled
// as RFC 7518 asks. Issuers pad them, use plain base64 and drop leading zeros,
// and go-jose refuses a key over any member, used or not.
func essentials(raw []byte, kind, curve string) ([]byte, error) {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(raw, &members); err != nil {
		return nil, errors.New("the JWK is not a JSON object")
	}
	kept := map[string]string{"kty": kind, "crv": curve}
	for _, name := range keyMembers[kind] {
		var text string
		wrongType := members[name] != nil && json.Unmarshal(members[name], &text) != nil
		value, err := fromBase64(plainAlphabet.Replace(text))
		if wrongType || err != nil {
			return nil, fmt.Errorf("the JWK's %s is not base64url", name)
		}
		if len(value) == 0 {
			continue
		}
		if size := coordinateBytes[curve]; kind == "EC" && len(value) < size {
			value = append(make([]byte, size-len(value)), value...)
		} else if kind == "EC" && len(value) == size+1 && value[0] == 0 { // Java's sign byte
			value = value[1:]
		}
		kept[name] = base64.RawURLEncoding.EncodeToString(value)
	}
	return json.Marshal(kept)
}
