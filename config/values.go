package config

import (
	"strconv"
	"strings"
	"unique"

	"github.com/slideauth/slideauth/config/internal/keyring"
	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/internal/textfile"
)

const redacted = keyring.Mask

func trim(text string) string { return textfile.Trim(text) }

// A Secret is text that prints and marshals as "[redacted]".
type Secret struct {
	// A handle is a pointer, which fmt does not follow even where it cannot call
	// methods. Equal texts still compare equal.
	text unique.Handle[string]
}

// NewSecret returns text as a Secret, less the white space around it.
func NewSecret(text string) Secret {
	if text = trim(text); text == "" {
		return Secret{}
	}
	return Secret{unique.Make(text)}
}

// Reveal returns the text.
func (s Secret) Reveal() string {
	if s.IsZero() {
		return ""
	}
	return s.text.Value()
}

// IsZero reports whether the text is empty.
func (s Secret) IsZero() bool { return s == Secret{} }

// String returns "[redacted]", or "" for the zero Secret.
func (s Secret) String() string {
	if s.IsZero() {
		return ""
	}
	return redacted
}

// GoString is String in quotes, for the %#v verb.
func (s Secret) GoString() string { return strconv.Quote(s.String()) }

// MarshalText returns what String does.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText is NewSecret.
func (s *Secret) UnmarshalText(text []byte) error {
	*s = NewSecret(string(text))
	return nil
}

// A URL is an address that prints and marshals without its password, and with
// no parameter but prefix.
type URL struct{ text Secret }

// noStore is the value of store that asks for none.
const noStore = "none"

// NewURL returns text as a URL, less the white space around it. Validate checks it.
func NewURL(text string) URL {
	switch word := strings.ToLower(trim(text)); word {
	case noStore:
		text = word
	case "memory":
		text = "memory://"
	}
	return URL{NewSecret(text)}
}

// Reveal returns the whole URL, as for locker.Open.
func (u URL) Reveal() string { return u.text.Reveal() }

// Scheme returns the scheme in lower case, or "" if there is none.
func (u URL) Scheme() string { return backendurl.Scheme(u.Reveal()) }

// IsZero reports whether the URL is empty.
func (u URL) IsZero() bool { return u == URL{} }

// String returns the URL, redacted.
func (u URL) String() string {
	if u.IsZero() || u.Reveal() == noStore {
		return u.Reveal()
	}
	return backendurl.Redact(u.Reveal())
}

// GoString is String in quotes, for the %#v verb.
func (u URL) GoString() string { return strconv.Quote(u.String()) }

// MarshalText returns what String does.
func (u URL) MarshalText() ([]byte, error) { return []byte(u.String()), nil }

// UnmarshalText is NewURL.
func (u *URL) UnmarshalText(text []byte) error {
	*u = NewURL(string(text))
	return nil
}
