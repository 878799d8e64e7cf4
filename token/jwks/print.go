package jwks

import (
	"fmt"
	"log/slog"
	"strings"

	"github.com/slideauth/slideauth/internal/backendurl"
)

// printable is Config without the methods that would call themselves.
type printable Config

func (c Config) redacted() printable {
	if c.URL != "" {
		c.URL = backendurl.Redact(c.URL)
	}
	return printable(c)
}

// String returns the fields, with the URL redacted.
func (c Config) String() string { return fmt.Sprintf("%+v", c.redacted()) }

// GoString is Go syntax, with the URL redacted.
func (c Config) GoString() string {
	return strings.Replace(fmt.Sprintf("%#v", c.redacted()), "printable", "Config", 1)
}

// LogValue returns what String does.
func (c Config) LogValue() slog.Value { return slog.StringValue(c.String()) }

// String names the Verifier by its URL, redacted.
func (v *Verifier) String() string { return "keys of " + v.cfg.redacted().URL }
