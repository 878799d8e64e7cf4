package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/slideauth/slideauth/cmd/slideauth/internal/check"
	"github.com/slideauth/slideauth/config"
)

var checkCommand = command{
	name:    "check",
	summary: "try a configuration, and warn of what will hurt in production",
	usage:   "[flags]",
	about: `Validates the settings and the keys, reaches each backend, and tries the lock and the revocation feed there from
		two connections. Then it asks the servers how they are set up, and warns of an evicting Redis policy, missing
		persistence, too few Redlock servers, an etcd with known faults, a memory backend and the like.

		It is safe on a live deployment: it writes only under a random prefix inside the configured one, and only keys
		that expire.`,
	examples: "slideauth check --config auth.yaml\nslideauth check --strict --ignore memory_backend\nslideauth check --config app.yaml --section server.auth --settings",
	exits: map[exitCode]string{
		exitOK:      "everything works, with or without warnings",
		exitNo:      "there is a warning, and --strict was given",
		exitConfig:  "the configuration is wrong",
		exitBackend: "",
	},
	flags: func(fs *flag.FlagSet) action {
		c := &checker{deployment: deploymentFlags(fs)}
		fs.BoolVar(&c.strict, "strict", false, "fail if there is a warning")
		fs.BoolVar(&c.settings, "settings", false, "also list the settings in effect and where each came from, without secrets")
		fs.Func("ignore", "make notes of the warnings with these `CODES`, separated by commas", c.setIgnored)
		return c.run
	},
}

type checker struct {
	deployment
	strict, settings bool
	ignored          []check.Code
}

func (c *checker) setIgnored(list string) error {
	known := check.WarningCodes()
	for name := range strings.SplitSeq(list, ",") {
		code := check.Code(strings.TrimSpace(name))
		if !slices.Contains(known, code) {
			return fmt.Errorf("takes these codes: %s", strings.Trim(fmt.Sprint(known), "[]"))
		}
		c.ignored = append(c.ignored, code)
	}
	return nil
}

type checkReport struct {
	// OK is true if the exit code is 0.
	OK       bool             `json:"ok"`
	Errors   int              `json:"errors"`
	Warnings int              `json:"warnings"`
	Findings []check.Finding  `json:"findings"`
	Settings []config.Setting `json:"settings,omitempty"`
}

func (c *checker) run(ctx context.Context, sys system, args []string) (report, error) {
	if len(args) > 0 {
		return nil, usageError("takes no arguments; name the file with --config")
	}
	cfg, err := c.load(sys)
	if err != nil {
		return nil, err
	}
	var r checkReport
	if r.Findings, err = check.Run(ctx, cfg, time.Duration(*c.timeout)); err != nil {
		return nil, err
	}
	for i, f := range r.Findings {
		switch {
		case f.Level == check.Error:
			r.Errors++
		case f.Level == check.Warning && slices.Contains(c.ignored, f.Code):
			r.Findings[i].Level = check.Note
		case f.Level == check.Warning:
			r.Warnings++
		}
	}
	r.OK = r.Errors == 0 && (r.Warnings == 0 || !c.strict)
	if c.settings {
		r.Settings = cfg.Effective()
	}
	return r, nil
}

func (r checkReport) exitCode() exitCode {
	switch {
	case r.OK:
		return exitOK
	case r.Errors > 0:
		return exitBackend
	}
	return exitNo
}

func (r checkReport) print(w io.Writer) {
	if len(r.Settings) > 0 {
		rows := [][]string{{"SETTING", "VALUE", "FROM"}}
		for _, s := range r.Settings {
			rows = append(rows, []string{s.Name, printable(s.Value), printable(s.Source)})
		}
		table(w, "", rows...)
		fmt.Fprintln(w)
	}
	for _, f := range r.Findings {
		lead, text := fmt.Sprintf("%-9s%-10s", f.Level, f.Part), printable(f.Message)
		if len(f.Servers) > 0 {
			text = strings.Join(f.Servers, ", ") + ": " + text
		}
		if f.Level == check.Warning || f.Level == check.Note {
			text += " [" + string(f.Code) + "]"
		}
		wrap(w, lead, text)
		if f.Fix != "" {
			wrap(w, strings.Repeat(" ", len(lead))+"fix: ", f.Fix)
		}
	}
	outcome := "Passed"
	if !r.OK {
		outcome = "Failed"
	}
	fmt.Fprintf(w, "\n%s, with %s and %s.\n", outcome, count(r.Errors, "error"), count(r.Warnings, "warning"))
}
