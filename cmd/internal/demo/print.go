package demo

import (
	"fmt"
	"io"
	"strings"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/cmd/internal/layout"
	"github.com/slideauth/slideauth/internal/backendurl"
)

// Print tells the run as a story.
func (r *Report) Print(w io.Writer) {
	fmt.Fprintf(w, "Three instances of a service (%s) are listening on loopback.\n", strings.Join(r.Instances, ", "))
	layout.Table(w, "  ", []string{"lock", describeBackend(r.Lock)}, []string{"store", describeBackend(r.Store)})

	fmt.Fprintf(w, "\n1. Alice logs in. The clock skips %.0fm, so her token is due for a refresh.\n", Skip.Minutes())
	fmt.Fprintf(w, "   Her page sends %d requests with it at once, spread over the instances.\n\n", Requests)
	layout.Table(w, "   ",
		[]string{"", "passed", "new tokens", "signed by"},
		r.row("without a lock", r.NoLock),
		r.row("a lock in each instance", r.LocalLocks),
		r.row("one shared lock", r.SharedLock))

	fmt.Fprintf(w, "\n2. She logs out on %s. Somebody tries her newest token on each instance.\n\n", r.Instances[0])
	rows := [][]string{{"", "before", "after"}}
	for _, l := range r.Logout {
		row := []string{"instance " + l.Instance, fmt.Sprint(l.Before), fmt.Sprint(l.After, " ", l.Code)}
		if l.Code == auth.CodeRevoked {
			row = append(row, fmt.Sprintf("within %.1f ms", l.Millis))
		}
		rows = append(rows, row)
	}
	layout.Table(w, "   ", rows...)

	fmt.Fprintln(w)
	for _, problem := range r.Problems {
		layout.Wrap(w, "FAILED: ", problem+".")
	}
	if r.OK {
		fmt.Fprintln(w, "OK: no request failed, one new token was signed, and the logout held everywhere.")
	}
}

func (r *Report) row(name string, b Burst) []string {
	var signers []string
	for _, instance := range r.Instances {
		if n := b.SignedBy[instance]; n > 1 {
			signers = append(signers, fmt.Sprintf("%s (%d)", instance, n))
		} else if n == 1 {
			signers = append(signers, instance)
		}
	}
	return []string{name, fmt.Sprintf("%d/%d", b.Passed, b.Requests), fmt.Sprintf("%10d", b.NewTokens), strings.Join(signers, ", ")}
}

func describeBackend(url string) string {
	if backendurl.Scheme(url) == "memory" {
		return url + " (shared, because the three are in one process)"
	}
	return url
}
