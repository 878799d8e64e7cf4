package backendurl

import (
	"errors"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const mask = "xxxxx"

// Redact returns raw in a form that is safe to show. It keeps the scheme, the
// hosts, the path and the prefix; of a malformed URL, only the scheme.
func Redact(raw string) string {
	u, err := Parse(raw)
	if err != nil {
		if scheme := Scheme(raw); scheme != "" {
			return scheme + "://" + mask
		}
		return mask
	}
	s := u.Scheme + "://"
	switch {
	case u.Password != "":
		s += url.PathEscape(u.Username) + ":" + mask + "@"
	case u.Username != "": // often a password that lacks its colon
		s += mask + "@"
	}
	s += strings.Join(u.Hosts, ",")
	switch path := (&url.URL{Path: u.Path}).EscapedPath(); {
	case u.Scheme == fileScheme && strings.HasPrefix(path, "/"):
		s += path
	case u.Scheme == fileScheme:
		s = fileScheme + ":" + path
	case path != "":
		s += "/" + path
	}
	if prefix, ok := u.Query["prefix"]; ok {
		s += "?prefix=" + strings.NewReplacer("%3A", ":", "%2F", "/").Replace(url.QueryEscape(prefix))
	}
	return s
}

// Scrub returns err with raw and its secrets masked in the message. A backend
// of somebody else's may pass on an error that quotes them.
func Scrub(err error, raw string) error {
	msg := err.Error()
	if parseErr, ok := errors.AsType[*url.Error](err); ok && parseErr.Op == "parse" {
		// It quotes the piece that it stumbled on, which is often of the password.
		msg = strings.ReplaceAll(msg, parseErr.Error(), "the URL is malformed; percent-encode its password")
	}
	forms := []string{raw, Redact(raw), quoted(raw), Redact(raw)}
	for _, secret := range secrets(raw) {
		if len(secret) >= 4 { // masking a shorter one would spell it out in the gaps
			forms = append(forms, secret, mask, quoted(secret), mask, url.QueryEscape(secret), mask, url.PathEscape(secret), mask)
		}
	}
	return &scrubbed{strings.NewReplacer(forms...).Replace(msg), err}
}

// quoted returns s as it looks between the quotation marks of %q.
func quoted(s string) string {
	s = strconv.Quote(s)
	return s[1 : len(s)-1]
}

// secrets returns what may be a password in raw, as written and as decoded, with
// the longest first. It makes do with a URL that Parse refuses.
func secrets(raw string) []string {
	var found []string
	add := func(text string) {
		path, _ := url.PathUnescape(text)
		query, _ := url.QueryUnescape(text)
		found = append(found, text, path, query)
	}
	_, rest, _ := strings.Cut(raw, "://")
	if i := strings.LastIndexByte(rest, '@'); i >= 0 {
		// With no colon, the user name is often the password.
		add(rest[strings.IndexByte(rest[:i], ':')+1 : i])
	}
	_, query, _ := strings.Cut(rest, "?")
	for parameter := range strings.SplitSeq(query, "&") {
		if name, value, _ := strings.Cut(parameter, "="); isSecret(name) {
			add(value)
		}
	}
	slices.SortFunc(found, func(a, b string) int { return len(b) - len(a) })
	return found
}

type scrubbed struct {
	msg   string
	cause error
}

func (e *scrubbed) Error() string { return e.msg }
func (e *scrubbed) Unwrap() error { return e.cause }

func isSecret(parameter string) bool {
	name := strings.ToLower(parameter)
	return !strings.HasSuffix(name, "_file") &&
		slices.ContainsFunc([]string{"pass", "pwd", "secret", "token"}, func(word string) bool { return strings.Contains(name, word) })
}

func (u *URL) hasSecretBeside(parameter string) bool {
	for name := range u.Query {
		if name != parameter && isSecret(name) {
			return true
		}
	}
	return false
}
