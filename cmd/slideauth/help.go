package main

import (
	"cmp"
	"flag"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"strings"
)

// overview is the help of the whole program.
type overview struct{ success }

func (overview) print(w io.Writer) {
	fmt.Fprint(w, "slideauth is JWT authentication with sliding refresh. This is its tool.\n\n",
		"Usage: slideauth COMMAND [flags]\n\nCommands:\n")
	var rows [][]string
	for _, c := range commands {
		rows = append(rows, []string{c.name, c.summary})
	}
	table(w, "  ", append(rows, []string{"version", "print the version"})...)
	fmt.Fprint(w, "\nNew here? Run 'slideauth demo'. Every command takes --help and --json.\n\nExit codes:\n")
	for code, e := range exitCodes {
		fmt.Fprintf(w, "  %d  %s\n", code, e.meaning)
	}
}

// commandHelp is the help of one command.
type commandHelp struct {
	command
	set *flag.FlagSet
}

func (commandHelp) exitCode() exitCode { return exitOK }

func (h commandHelp) print(w io.Writer) {
	fmt.Fprintf(w, "Usage: slideauth %s %s\n\n", h.name, h.usage)
	for paragraph := range strings.SplitSeq(h.about, "\n\n") {
		wrap(w, "", paragraph)
		fmt.Fprintln(w)
	}
	fmt.Fprintln(w, "Flags:")
	h.set.VisitAll(func(f *flag.Flag) {
		placeholder, usage := flag.UnquoteUsage(f)
		if f.DefValue != "" && placeholder != "" {
			usage += " (default " + f.DefValue + ")"
		}
		wrap(w, fmt.Sprintf("  %-20s", "--"+f.Name+" "+placeholder), usage)
	})
	fmt.Fprintln(w, "\nExamples:")
	for example := range strings.SplitSeq(h.examples, "\n") {
		fmt.Fprintln(w, "  "+example)
	}
	fmt.Fprintln(w, "\nExit codes:")
	for code, e := range exitCodes {
		if meaning, listed := h.exits[exitCode(code)]; listed || exitCode(code) == exitUsage {
			wrap(w, fmt.Sprintf("  %d  ", code), cmp.Or(meaning, e.meaning))
		}
	}
}

type versionReport struct {
	success
	Version string `json:"version"`
	Go      string `json:"go"`
}

func buildVersion() versionReport {
	r := versionReport{Version: "(devel)", Go: runtime.Version()}
	if info, ok := debug.ReadBuildInfo(); ok {
		r.Version = cmp.Or(info.Main.Version, r.Version)
	}
	return r
}

func (r versionReport) print(w io.Writer) {
	fmt.Fprintf(w, "slideauth %s, built with %s\n", r.Version, r.Go)
}
