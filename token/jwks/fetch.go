package jwks

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/token"
	"github.com/slideauth/slideauth/token/keyfile"
)

const (
	maxBodyBytes = 1 << 20
	maxKeys      = 100
	maxRedirects = 5
)

// ErrInsecureURL means that a key set's URL is plain HTTP to another host.
var ErrInsecureURL = errors.New("the URL must be https, or http to this host, since whoever can change the keys can forge tokens")

func checkURL(raw string, allowHTTP bool) error {
	u, err := url.Parse(raw)
	if err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http" {
		return errors.New("the URL is not of the form https://host/path")
	}
	addr, _ := netip.ParseAddr(u.Hostname())
	if u.Scheme == "https" || allowHTTP || addr.IsLoopback() || strings.EqualFold(u.Hostname(), "localhost") {
		return nil
	}
	return ErrInsecureURL
}

// guardRedirects returns a copy of client that holds redirects to the same rule
// as the first URL.
func guardRedirects(client http.Client, allowHTTP bool) *http.Client {
	own := client.CheckRedirect
	client.CheckRedirect = func(r *http.Request, via []*http.Request) error {
		if len(via) > maxRedirects {
			return errors.New("too many redirects")
		}
		if err := checkURL(r.URL.String(), allowHTTP); err != nil {
			return fmt.Errorf("redirected: %w", err)
		}
		if own != nil {
			return own(r, via)
		}
		return nil
	}
	return &client
}

func download(ctx context.Context, client *http.Client, address string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, errors.New("the URL is malformed")
	}
	req.Header.Set("Accept", "application/jwk-set+json, application/json")
	req.Header.Set("Cache-Control", "no-cache")
	req.Close = true // fetches are rare, and an idle connection would outlive Close
	resp, err := client.Do(req)
	if err != nil {
		if urlErr, ok := errors.AsType[*url.Error](err); ok {
			err = urlErr.Err // the outer error quotes the URL's query
		}
		return nil, backendurl.Scrub(err, address)
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("status %d", resp.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxBodyBytes+1))
	if len(body) > maxBodyBytes {
		return nil, errors.New("the response is larger than the limit of 1 MiB")
	}
	return body, err
}

// usableKeys returns the public signature keys in a JWK set, and why it left
// out each of the others. RFC 7517 has a reader ignore the keys that it cannot use.
func usableKeys(body []byte, algorithms []string) (usable []*token.Key, skipped []string, err error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal([]byte(strings.TrimPrefix(string(body), "\ufeff")), &set) != nil || set.Keys == nil {
		return nil, nil, errors.New(`the response is not a JWK set, which is JSON with "keys"; in an OpenID discovery document, use the jwks_uri`)
	}
	if len(set.Keys) > maxKeys {
		return nil, nil, fmt.Errorf("the set has %d keys, and the limit is %d", len(set.Keys), maxKeys)
	}
	for i, raw := range set.Keys {
		var jwk struct {
			ID      string          `json:"kid"`
			Type    string          `json:"kty"`
			Private json.RawMessage `json:"d"`
			Nested  json.RawMessage `json:"keys"`
		}
		_ = json.Unmarshal(raw, &jwk) // keyfile says what is malformed
		keys, err := []*token.Key(nil), errors.New("it is not a JWK")
		if jwk.Type != "" && jwk.Nested == nil {
			keys, err = keyfile.ParseSet(raw, keyfile.SetOptions{Algorithms: algorithms})
		}
		isPrivate := !slices.Contains([]string{"", "null", `""`}, string(jwk.Private))
		if isPrivate || err == nil && slices.ContainsFunc(keys, (*token.Key).CanSign) {
			err = errors.New("it is a secret or a private key, with which anybody can now sign")
		}
		if err != nil {
			reason, _, _ := strings.Cut(err.Error(), "; make ") // the key is not the reader's to replace
			skipped = append(skipped, fmt.Sprintf("key %d (kid %.64q): %s", i+1, jwk.ID, reason))
			continue
		}
		usable = append(usable, keys...)
	}
	return usable, skipped, nil
}
