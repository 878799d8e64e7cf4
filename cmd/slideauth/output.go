package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/slideauth/slideauth/cmd/internal/layout"
	"github.com/slideauth/slideauth/config"
)

// A report is a command's result. With --json it is marshalled, not printed.
type report interface {
	print(w io.Writer)
	exitCode() exitCode
}

// success is embedded in the reports that cannot say no.
type success struct{}

func (success) exitCode() exitCode { return exitOK }

type errorReport struct {
	Code     string          `json:"code"`
	Message  string          `json:"message"`
	Mistakes config.Mistakes `json:"mistakes,omitempty"`
}

// finish writes a command's report or its error, and returns its exit code.
func finish(sys system, asJSON bool, command string, r report, err error) exitCode {
	program := strings.TrimSpace("slideauth " + command)
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)

	var code exitCode
	var outErr error
	switch {
	case err == nil && asJSON:
		code, outErr = r.exitCode(), encoder.Encode(r)
	case err == nil:
		code = r.exitCode()
		r.print(&out)
	case asJSON:
		code = exitCodeOf(err)
		mistakes, _ := errors.AsType[config.Mistakes](err)
		outErr = encoder.Encode(map[string]errorReport{"error": {exitCodes[code].name, err.Error(), mistakes}})
	default:
		fmt.Fprintf(sys.stderr, "%s: %v\n", program, err)
		if code = exitCodeOf(err); code == exitUsage {
			fmt.Fprintf(sys.stderr, "Run '%s --help' for usage.\n", program)
		}
	}
	if outErr == nil {
		_, outErr = out.WriteTo(sys.stdout)
	}
	if outErr != nil {
		fmt.Fprintf(sys.stderr, "%s: write the output: %v\n", program, outErr)
		return exitFailed
	}
	return code
}

var (
	table = layout.Table
	wrap  = layout.Wrap
)

// printable quotes text that would break a table or command the terminal. A
// device's label is often a User-Agent header, which anybody can write.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsPrint(r) || r == '\uFFFD' }) {
		return strconv.Quote(text)
	}
	return text
}

func stamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// relative says how far t is from now, as "2h 5m ago" or "in 3d".
func relative(t, now time.Time) string {
	seconds := t.Unix() - now.Unix() // a Duration would overflow on a far expiry
	format := "in %s"
	switch {
	case seconds == 0:
		return "just now"
	case seconds < 0:
		seconds, format = -seconds, "%s ago"
	}
	amounts, units := []int64{seconds / 86400, seconds / 3600 % 24, seconds / 60 % 60, seconds % 60, 0}, "dhms"
	i := 0
	for amounts[i] == 0 {
		i++
	}
	text := fmt.Sprintf("%d%c", amounts[i], units[i])
	if amounts[i+1] > 0 {
		text += fmt.Sprintf(" %d%c", amounts[i+1], units[i+1])
	}
	return fmt.Sprintf(format, text)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
