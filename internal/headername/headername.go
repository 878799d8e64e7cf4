// Package headername says which names can carry a token, for servers and clients alike.
package headername

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/internal/defaults"
)

var taken = []string{
	"Accept", "Access-Control-Expose-Headers", "Cache-Control", "Connection", "Content-Encoding", "Content-Length",
	"Content-Type", "Cookie", "Host", "Origin", "Set-Cookie", "Transfer-Encoding", "Upgrade", "Www-Authenticate",
}

// Taken reports whether a header has a job in HTTP, or in the adapters, that a token would break.
func Taken(name string) bool { return slices.Contains(taken, http.CanonicalHeaderKey(name)) }

// MetadataKey returns the gRPC metadata key for a header's name, or the default
// for "". Its error completes a sentence that starts with the setting's name.
func MetadataKey(name string) (string, error) {
	key := strings.ToLower(cmp.Or(name, defaults.Header))
	switch {
	case strings.Trim(key, "abcdefghijklmnopqrstuvwxyz0123456789-_.") != "", strings.HasPrefix(key, "grpc-"), strings.HasSuffix(key, "-bin"):
		return "", errors.New("must be a gRPC metadata key: letters, digits, -, _ and ., with no grpc- before it and no -bin after it")
	case Taken(key), key == "te", key == "user-agent":
		return "", fmt.Errorf("cannot be %s, which has another job", key)
	}
	return key, nil
}
