package main

import (
	"context"
	"flag"
	"fmt"
	"io"
)

var reloadCommand = command{
	name:    "reload-claims",
	summary: "make every instance load a subject's claims again",
	usage:   "SUBJECT [flags]",
	about: `Marks the subject's claims out of date, as after a change of role. Within moments no instance serves the old
		ones, and nobody is logged out. Run it after the change is committed.

		The service must have a claims loader: one that has none ignores the mark. It needs a shared store.`,
	examples: "slideauth reload-claims alice --config auth.yaml",
	exits: map[exitCode]string{
		exitOK:      "the store has the mark",
		exitConfig:  needsStore,
		exitBackend: "the store could not be opened, or failed; the old claims may still be served",
	},
	flags: func(fs *flag.FlagSet) action {
		d := deploymentFlags(fs)
		return func(ctx context.Context, sys system, args []string) (report, error) {
			subject, err := subjectOf(args)
			if err != nil {
				return nil, err
			}
			rt, err := d.openStore(ctx, sys)
			if err != nil {
				return nil, err
			}
			defer rt.Close()
			return reloadReport{Subject: subject}, rt.Auth.ReloadClaims(ctx, subject)
		}
	},
}

type reloadReport struct {
	success
	Subject string `json:"subject"`
}

func (r reloadReport) print(w io.Writer) {
	fmt.Fprintf(w, "The claims of %s are marked out of date. Each instance with a claims loader loads them again.\n", printable(r.Subject))
}
