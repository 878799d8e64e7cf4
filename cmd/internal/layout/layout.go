// Package layout sets text for a terminal.
package layout

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

// width is where prose is wrapped.
const width = 80

// Table writes rows in aligned columns.
func Table(w io.Writer, indent string, rows ...[]string) {
	tw := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	for _, row := range rows {
		fmt.Fprintln(tw, indent+strings.TrimRight(strings.Join(row, "\t"), "\t"))
	}
	_ = tw.Flush() // as with the other writes, the caller has no better place to report to
}

// Wrap writes lead and then text, with the later lines indented to match.
func Wrap(w io.Writer, lead, text string) {
	line, empty := lead, true
	for word := range strings.FieldsSeq(text) {
		switch {
		case empty:
		case len(line)+1+len(word) > width:
			fmt.Fprintln(w, line)
			line = strings.Repeat(" ", len(lead))
		default:
			line += " "
		}
		line, empty = line+word, false
	}
	fmt.Fprintln(w, line)
}
