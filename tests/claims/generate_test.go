package claims

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/slideauth/slideauth/token"
)

var seed = flag.Uint64("seed", rand.Uint64(), "repeats a failed run")

// A generator writes valid JSON from few enough pieces that they often meet.
type generator struct{ *rand.Rand }

func newGenerator(t *testing.T) generator {
	t.Log("-seed", *seed)
	return generator{rand.New(rand.NewPCG(*seed, 0))}
}

var (
	names = []string{
		`a`, `A`, `\u0061`, `b`, `B`, `k`, `\u212a`, `roles`, `Roles`, `r\u006fles`, `myroles`, `x\"roles`, `roles\\`,
		`-`, `,`, `:`, ``, `é`, `É`, `{`, `hidden`, `Skipped`, `Inner`,
	}
	texts = []string{
		`admin`, `Admin`, `\u0061dmin`, `admin editor`, `editor\u0020admin`, ` admin  `, `editor`, `admin\tx`, ``, `roles`, `,`, `12`, `YQ==`,
		`\",\"roles\":\"admin`, `\\`, `\/\b\f\n\r`, `\ud83d\ude00`, `\ud83d`, `😀`, `]`, `}`, `null`, `2030-01-02T03:04:05Z`,
	}
	words = strings.Fields(`null null true false 0 -0 1 -1 127 128 255 256 1.0 1.5 1e2 1E+2 -1e-2 1e39 1e999
		9007199254740993 9223372036854775807 9223372036854775808 18446744073709551616`)
)

func (g generator) pick(from []string) string { return from[g.IntN(len(from))] }
func (g generator) space() string             { return g.pick([]string{"", "", "", "", " ", "\n\t\r"}) }
func (g generator) text() string              { return `"` + g.pick(texts) + `"` }

func (g generator) list(item func() string) string {
	items := make([]string, g.IntN(4)+g.IntN(20)/19*9)
	for i := range items {
		items[i] = g.space() + item() + g.space()
	}
	return g.space() + strings.Join(items, ",")
}

func (g generator) object(depth int) string {
	return "{" + g.list(func() string {
		return `"` + g.pick(names) + `"` + g.space() + ":" + g.space() + g.value(depth-1)
	}) + "}"
}

func (g generator) value(depth int) string {
	switch kind := g.IntN(7); {
	case kind == 0:
		return "[" + g.list(g.text) + "]"
	case kind == 1 && depth > 0:
		return "[" + g.list(func() string { return g.value(depth - 1) }) + "]"
	case kind == 2 && depth > 0:
		return g.object(depth)
	case kind < 5:
		return g.text()
	}
	return g.pick(words)
}

// claims returns an object, and the claims of a payload that has it as written.
func (g generator) claims() (string, token.Claims) {
	for {
		object := g.object(3)
		inside := strings.TrimSpace(object[1 : len(object)-1])
		layout := g.pick([]string{`{"sub":"ana","exp":1,%s}`, `{"sub":"ana",%s,"exp":1}`})
		// Only a name that appears twice, or none at all, is refused.
		if c, err := (token.Format{}).Unmarshal(fmt.Appendf(nil, layout, inside)); err == nil {
			return object, c
		}
	}
}
