package forwardauth

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/slideauth/slideauth/adapters/internal/httprules"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

const (
	subjectHeader = "X-Auth-Subject"
	sessionHeader = "X-Auth-Session"
	claimPrefix   = "X-Auth-Claim-"
	// cacheHeader is the Cache-Control that the proxy is to add to the service's response.
	cacheHeader = "X-Auth-Cache-Control"
)

// An identity answers for a request that has passed.
type identity struct{ claims, headers []string }

func newIdentity(claims []string) (*identity, error) {
	id := &identity{claims: slices.Clone(claims)}
	for _, claim := range claims {
		// Of a namespaced claim, such as https://example.com/roles, the last part names the header.
		name := strings.Map(func(r rune) rune {
			if r < 0x80 && (r >= '0' && r <= '9' || r|0x20 >= 'a' && r|0x20 <= 'z') {
				return r
			}
			return '-'
		}, claim[strings.LastIndexByte(claim, '/')+1:])
		header := http.CanonicalHeaderKey(claimPrefix + name)
		if _, err := (token.Custom{}).With(claim, 0); err != nil {
			return nil, fmt.Errorf("%q is not a custom claim; the subject and the session are always passed on", claim)
		}
		if strings.Trim(name, "-") == "" || slices.Contains(id.headers, header) {
			return nil, fmt.Errorf("the claim %q would have no header of its own", claim)
		}
		id.headers = append(id.headers, header)
	}
	return id, nil
}

var noStore = []string{"no-store"}

func (id *identity) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c, _ := auth.FromContext(r.Context())
	h := w.Header()
	h[subjectHeader], h[sessionHeader], h["Cache-Control"] = []string{escape(c.Subject)}, []string{escape(c.SessionID)}, noStore
	if httprules.ReplyOf(r.Context()).Owes() {
		h[cacheHeader] = noStore
	}
	for i, claim := range id.claims {
		// An absent claim is empty, so that the proxy overwrites what the client sent.
		value, _ := c.Custom.Get(claim)
		h[id.headers[i]] = []string{headerValue(value)}
	}
	w.WriteHeader(http.StatusOK)
}

// forgedIn reports whether the client sent one of our headers under a name that
// the proxy does not overwrite: a claim that is not chosen, or a spelling with
// underscores, which CGI and its heirs take for dashes.
func (id *identity) forgedIn(h http.Header) bool {
	for name := range h {
		if len(name) < len(claimPrefix) || !strings.EqualFold(name[2:6], "auth") {
			continue
		}
		canonical := http.CanonicalHeaderKey(strings.ReplaceAll(name, "_", "-"))
		overwritten := canonical == subjectHeader || canonical == sessionHeader || slices.Contains(id.headers, canonical)
		if overwritten && name != canonical || !overwritten && strings.HasPrefix(canonical, claimPrefix) {
			return true
		}
	}
	return false
}

// headerValue gives a string as it is, a list with commas, and the rest as JSON.
func headerValue(value json.RawMessage) string {
	items := []json.RawMessage{value}
	if len(value) > 0 && value[0] == '[' {
		items = nil
		_ = json.Unmarshal(value, &items) // valid by construction
	}
	texts := make([]string, len(items))
	for i, item := range items {
		if json.Unmarshal(item, &texts[i]) != nil {
			texts[i] = string(item)
		}
		texts[i] = escape(texts[i])
	}
	return strings.Join(texts, ",")
}

// escape percent-encodes whatever could end, split or be trimmed from a header's value.
func escape(text string) string {
	var escaped []byte
	for i := range len(text) {
		switch b := text[i]; {
		case b < ' ' || b > '~' || b == '%' || b == ',' || b == ' ' && (i == 0 || i == len(text)-1):
			if escaped == nil {
				escaped = []byte(text[:i])
			}
			escaped = fmt.Appendf(escaped, "%%%02X", b)
		case escaped != nil:
			escaped = append(escaped, b)
		}
	}
	if escaped == nil {
		return text
	}
	return string(escaped)
}
