package main

import (
	"context"
	"flag"
	"fmt"
	"io"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/token"
)

var revokeCommand = command{
	name:    "revoke",
	summary: "end a session, a subject's sessions, or everybody's",
	usage:   "SUBJECT (--session ID | --except ID | --all) [flags]",
	about: `Stores a revocation, which every running instance enforces within moments. With --all it covers each session
		that has begun, listed or not, and the subject can log in again at once. Repeating a revocation does no harm.
		With --everybody, and no subject, it ends every session there is.

		Use the service's own configuration, since that says how long the revocation must last. It needs a SQL, Redis or
		etcd store: a memory store cannot be reached from outside the service.`,
	examples: "slideauth revoke alice --session 3q2-7wQ5Rk6mZx0yLb1uVg --config auth.yaml\nslideauth revoke alice --all",
	exits: map[exitCode]string{
		exitOK:      "the store has the revocation, whether or not it lists such a session",
		exitConfig:  needsStore,
		exitBackend: "the store could not be opened, or failed; the sessions may still be live",
	},
	flags: func(fs *flag.FlagSet) action {
		c := &revoker{deployment: deploymentFlags(fs)}
		fs.StringVar(&c.session, "session", "", "end the session with this `ID`, as 'sessions' and 'inspect' show it")
		fs.BoolVar(&c.all, "all", false, "end all the subject's sessions")
		fs.StringVar(&c.except, "except", "", "end all the subject's sessions but the one with this `ID`")
		fs.BoolVar(&c.everybody, "everybody", false, "end every session of every subject")
		return c.run
	},
}

type revoker struct {
	deployment
	session, except string
	all, everybody  bool
}

type revokeReport struct {
	success
	Subject   string `json:"subject"`
	SessionID string `json:"session_id,omitempty"`
	Except    string `json:"except,omitempty"`
	All       bool   `json:"all"`
	// Ended has the ids of the listed sessions that the revocation covers. It is
	// nil if they could not be listed.
	Ended []string `json:"ended"`
}

func (c *revoker) run(ctx context.Context, sys system, args []string) (report, error) {
	if c.everybody {
		return c.endEverybody(ctx, sys, args)
	}
	subject, err := subjectOf(args)
	switch {
	case err != nil:
		return nil, err
	case c.all == (c.session+c.except != "") || c.session != "" && c.except != "":
		return nil, usageError("needs either --session ID or --all, or else --except ID")
	case !c.all:
		if err := checkName("session id", c.session+c.except); err != nil {
			return nil, err
		}
	}
	rt, err := c.openStore(ctx, sys)
	if err != nil {
		return nil, err
	}
	defer rt.Close()

	if c.except != "" {
		return c.endOthers(ctx, rt.Auth, subject)
	}
	r := revokeReport{Subject: subject, SessionID: c.session, All: c.all}
	// The list only informs, and revoking is what mends one that cannot be read.
	if live, err := rt.Auth.Sessions(ctx, subject); err == nil {
		r.Ended = []string{}
		for _, s := range live {
			if c.all || s.ID == c.session {
				r.Ended = append(r.Ended, s.ID)
			}
		}
	}
	if c.all {
		return r, rt.Auth.RevokeSubject(ctx, subject)
	}
	return r, rt.Auth.RevokeSession(ctx, subject, c.session)
}

// endOthers wants the session listed, since a mistyped id would end them all.
func (c *revoker) endOthers(ctx context.Context, a *auth.Authenticator, subject string) (report, error) {
	live, err := a.Sessions(ctx, subject)
	if err != nil {
		return nil, err
	}
	r := revokeReport{Subject: subject, Except: c.except, Ended: []string{}}
	for _, s := range live {
		if s.ID != c.except {
			r.Ended = append(r.Ended, s.ID)
		}
	}
	if len(r.Ended) == len(live) {
		return nil, usageError("--except: %s has no such live session listed, so nothing was ended", printable(subject))
	}
	return r, a.LogoutOthers(ctx, token.Claims{Subject: subject, SessionID: c.except})
}

func (c *revoker) endEverybody(ctx context.Context, sys system, args []string) (report, error) {
	if len(args) > 0 || c.all || c.session+c.except != "" {
		return nil, usageError("--everybody takes no subject, and none of --session, --except and --all")
	}
	rt, err := c.openStore(ctx, sys)
	if err != nil {
		return nil, err
	}
	defer rt.Close()
	return everybodyReport{Everybody: true}, rt.Auth.RevokeAll(ctx)
}

type everybodyReport struct {
	success
	Everybody bool `json:"everybody"`
}

func (everybodyReport) print(w io.Writer) {
	fmt.Fprintln(w, "Logged everybody out. They can log in again at once.")
}

func (r revokeReport) print(w io.Writer) {
	subject := printable(r.Subject)
	switch {
	case r.Ended == nil:
		fmt.Fprintf(w, "The revocation is stored. The sessions of %s could not be listed before it.\n", subject)
	case r.Except != "":
		fmt.Fprintf(w, "Logged %s out everywhere else, which ended %s.\n", subject, count(len(r.Ended), "listed session"))
	case len(r.Ended) == 0 && r.All:
		fmt.Fprintf(w, "The revocation is stored, but %s had no live session listed. Is the subject right?\n", subject)
	case len(r.Ended) == 0:
		fmt.Fprintf(w, "The revocation is stored, but %s had no such live session listed. Are the subject and the id right?\n", subject)
	case r.All:
		fmt.Fprintf(w, "Logged %s out everywhere, which ended %s.\n", subject, count(len(r.Ended), "listed session"))
	default:
		fmt.Fprintf(w, "Ended session %s of %s.\n", printable(r.SessionID), subject)
	}
}
