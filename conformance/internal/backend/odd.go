package backend

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"time"
)

// MaxName is the length in bytes up to which the contracts make a backend take a
// key, a subject or an id: a whole token's worth, and room for a prefix.
const MaxName = 9 << 10

// OddNames returns distinct names, each with base in it, that a backend might
// confuse, cut short or take for syntax.
func OddNames(base string) []string {
	// Random, since a database may compress a name before it applies a limit.
	var random strings.Builder
	for random.Len() < MaxName {
		random.WriteString(rand.Text())
	}
	long := random.String()[:MaxName-len(base)-1]
	names := []string{"{" + base + "}", "{}" + base, "}" + base + "{", "/" + base, " " + base, base}
	for _, suffix := range []string{
		"a", "A", "ab", "a ", "a/", "a/b", "a//b", "a/./b", "a%2Fb", "a_b", `a\b`, "a:b", ":", ":owner",
		"{", "}", "{a}", "*", "?", "[a]", "%", `"'`, "\x00", "\x00a", "\r\n",
		"\u00e9", "e\u0301", "用户", "🔑", long + "1", long + "2",
	} {
		names = append(names, base+suffix)
	}
	return names
}

// Quote quotes a name for a message, without the middle of a long one. It writes
// only ASCII, so that names which look alike can be told apart.
func Quote(name string) string {
	if len(name) > 80 {
		return fmt.Sprintf("%+q…%+q (%d bytes)", name[:40], name[len(name)-8:], len(name))
	}
	return fmt.Sprintf("%+q", name)
}

// EndedContexts returns a cancelled and an expired context, by description.
func EndedContexts(ctx context.Context) map[string]context.Context {
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	expired, cancel := context.WithDeadline(ctx, time.Now().Add(-time.Second))
	cancel()
	return map[string]context.Context{"a cancelled context": cancelled, "an expired context": expired}
}

// BadTTLs are those that every write must refuse. Some clients take 0 or -1 to
// mean "for ever".
func BadTTLs() []time.Duration { return []time.Duration{0, -1, -time.Second} }
