// Package jwks publishes public keys as a JWK set, and follows a set that
// another service publishes.
//
// The service that signs serves [Handler]. A service that only checks its
// tokens uses a [Verifier], and so holds no secret and needs no change when the
// keys are rotated.
package jwks

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/slideauth/slideauth/token"
)

// A KeySource has keys that may change. A *token.Signer and a *config.Runtime
// are both one.
type KeySource interface {
	Keys() []*token.Key
}

// Handler serves the public halves of src's current keys, usually at
// /.well-known/jwks.json. HMAC secrets are left out, so a service that has only
// those publishes an empty set. Caches may keep a response for a minute.
func Handler(src KeySource) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodGet && r.Method != http.MethodHead {
			w.Header().Set("Allow", "GET, HEAD")
			http.Error(w, "method not allowed", http.StatusMethodNotAllowed)
			return
		}
		body, err := Marshal(src.Keys())
		if err != nil {
			http.Error(w, "the keys cannot be encoded", http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Cache-Control", "public, max-age=60")
		w.Header().Set("ETag", fmt.Sprintf(`"%.16x"`, sha256.Sum256(body)))
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
	})
}

// Marshal returns the JWK set that Handler would serve for keys. Of several
// with the same id and algorithm it has the first, since many clients refuse
// a set in which a token matches two keys.
func Marshal(keys []*token.Key) ([]byte, error) {
	set := jose.JSONWebKeySet{Keys: []jose.JSONWebKey{}}
	for _, k := range keys {
		listed := slices.ContainsFunc(set.Key(k.ID()), func(j jose.JSONWebKey) bool { return j.Algorithm == k.Algorithm() })
		if k.Public() != nil && !listed {
			set.Keys = append(set.Keys, jose.JSONWebKey{Key: k.Public(), KeyID: k.ID(), Algorithm: k.Algorithm(), Use: "sig"})
		}
	}
	return json.Marshal(set)
}
