package config

import (
	"fmt"
	"slices"
	"strings"
)

// A Mistake is one wrong setting. It holds no secret.
type Mistake struct {
	// Setting is the name as in a file. It is empty if the fault is in the file
	// itself, or if an unknown name might be a secret.
	Setting string `json:"setting,omitempty"`
	// File and Line, or Variable, say where the setting was given, if that is known.
	File     string `json:"file,omitempty"`
	Line     int    `json:"line,omitempty"`
	Variable string `json:"variable,omitempty"`
	// Problem says what is wrong.
	Problem string `json:"problem"`
}

// String returns one line, such as "auth.yaml:3: ttl: needs a unit: ...".
func (m Mistake) String() string {
	parts := []string{origin{file: m.File, line: m.Line, variable: m.Variable}.String(), m.Setting, m.Problem}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), ": ")
}

// Mistakes is the error for a wrong configuration, as opposed to a backend that
// cannot be opened. Find it with errors.As.
type Mistakes []Mistake

// maxListed keeps a file that is no configuration at all from filling a log.
const maxListed = 100

func (ms Mistakes) Error() string {
	if len(ms) == 1 {
		return ms[0].String()
	}
	var b strings.Builder
	fmt.Fprintf(&b, "%d mistakes in the configuration:", len(ms))
	for _, m := range ms[:min(len(ms), maxListed)] {
		fmt.Fprintf(&b, "\n  %v", m)
	}
	if len(ms) > maxListed {
		fmt.Fprintf(&b, "\n  and %d more", len(ms)-maxListed)
	}
	return b.String()
}
