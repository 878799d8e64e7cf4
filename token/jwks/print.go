package jwks

import (
	"fmt"
	"strings"

	"github.com/slideauth/slideauth/internal/backendurl"
)

// printable is Config without the method that would call itself.
type printable Config

func (c Config) redacted() printable {
	if c.URL != "" {
		c.URL = backendurl.Redact(c.URL)
	}
	return printable(c)
}

// GoString is Go syntax, with the URL redacted.
func (c Config) GoString() string {
	return strings.Replace(fmt.Sprintf("%#v", c.redacted()), "printable", "Config", 1)
}

// String names the Verifier by its URL, redacted.
func (v *Verifier) String() string { return "keys of " + v.cfg.redacted().URL }
