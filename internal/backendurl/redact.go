package backendurl

import (
	"maps"
	"net/url"
	"slices"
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
	if u.Path != "" {
		s += (&url.URL{Path: "/" + u.Path}).EscapedPath()
	}
	if prefix, ok := u.Query["prefix"]; ok {
		s += "?prefix=" + strings.NewReplacer("%3A", ":", "%2F", "/").Replace(url.QueryEscape(prefix))
	}
	return s
}

// Scrub returns err with raw and its secrets masked in the message. A backend
// of somebody else's may pass on an error that quotes them.
func Scrub(err error, raw string) error {
	msg := strings.ReplaceAll(err.Error(), raw, Redact(raw))
	if u, parseErr := Parse(raw); parseErr == nil {
		secrets := []string{u.Password}
		for name, value := range u.Query {
			if isSecret(name) {
				secrets = append(secrets, value)
			}
		}
		for _, secret := range secrets {
			if len(secret) >= 4 { // masking a shorter one would spell it out in the gaps
				msg = strings.NewReplacer(secret, mask, url.QueryEscape(secret), mask, url.PathEscape(secret), mask).Replace(msg)
			}
		}
	}
	return &scrubbed{msg, err}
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

func (u *URL) hasSecretParameter() bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(u.Query)), isSecret)
}
