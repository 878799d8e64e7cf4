package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"slices"
	"time"
)

// needsStore is what exitConfig means for the commands that work on the store.
const needsStore = "the configuration is wrong, or its store is none or memory://"

var sessionsCommand = command{
	name:    "sessions",
	summary: "list a subject's live sessions",
	usage:   "SUBJECT [flags]",
	about: `Lists the sessions of one subject that have not ended, newest first. A session that another issuer began is
		listed from its first refresh.

		It needs a SQL, Redis or etcd store: a memory store cannot be reached from outside the service.`,
	examples: "slideauth sessions alice --config auth.yaml\nslideauth sessions alice --json | jq -r '.sessions[].id'",
	exits:    map[exitCode]string{exitOK: "the list was printed, even if it is empty", exitConfig: needsStore, exitBackend: ""},
	flags: func(fs *flag.FlagSet) action {
		d := deploymentFlags(fs)
		return func(ctx context.Context, sys system, args []string) (report, error) {
			return listSessions(ctx, sys, d, args)
		}
	},
}

type sessionsReport struct {
	success
	Subject  string         `json:"subject"`
	Sessions []shownSession `json:"sessions"`

	now time.Time
}

type shownSession struct {
	ID          string    `json:"id"`
	Label       string    `json:"label"`
	Address     string    `json:"address,omitempty"`
	UserAgent   string    `json:"user_agent,omitempty"`
	Start       time.Time `json:"start"`
	LastRefresh time.Time `json:"last_refresh"`
	ExpiresAt   time.Time `json:"expires_at"`
}

func listSessions(ctx context.Context, sys system, d deployment, args []string) (report, error) {
	subject, err := subjectOf(args)
	if err != nil {
		return nil, err
	}
	rt, err := d.openStore(ctx, sys)
	if err != nil {
		return nil, err
	}
	defer rt.Close()
	live, err := rt.Auth.Sessions(ctx, subject)
	if err != nil {
		return nil, err
	}
	r := sessionsReport{Subject: subject, Sessions: []shownSession{}, now: sys.now()}
	for _, s := range live {
		r.Sessions = append(r.Sessions, shownSession{s.ID, s.Label, s.Address, s.UserAgent, s.Start.UTC(), s.LastRefresh.UTC(), s.ExpiresAt.UTC()})
	}
	return r, nil
}

func (r sessionsReport) print(w io.Writer) {
	if len(r.Sessions) == 0 {
		fmt.Fprintf(w, "%s has no live session.\n", printable(r.Subject))
		return
	}
	rows := [][]string{{"SESSION", "LOGGED IN", "REFRESHED", "EXPIRES", "LABEL"}}
	if slices.ContainsFunc(r.Sessions, func(s shownSession) bool { return s.Address+s.UserAgent != "" }) {
		rows[0] = append(rows[0], "ADDRESS", "USER AGENT")
	}
	for _, s := range r.Sessions {
		start, refreshed := "unknown", "never"
		if !s.Start.IsZero() {
			start = stamp(s.Start)
		}
		if !s.LastRefresh.Equal(s.Start) {
			refreshed = relative(s.LastRefresh, r.now)
		}
		rows = append(rows, []string{printable(s.ID), start, refreshed, relative(s.ExpiresAt, r.now), printable(s.Label), printable(s.Address), printable(s.UserAgent)})
	}
	table(w, "", rows...)
}
