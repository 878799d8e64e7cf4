package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/token"
)

var issueCommand = command{
	name:    "issue",
	summary: "log a subject in, and print the token",
	usage:   "SUBJECT [flags]",
	about: `Starts a session as a login to the service would, and prints its token and nothing else. With a SQL, Redis or etcd
		store the session is recorded, so that it can be listed and revoked.`,
	examples: `slideauth issue alice --config auth.yaml
slideauth issue 42 --claims '{"roles":["admin"]}' --label support --ttl 15m
curl -H "Authorization: Bearer $(slideauth issue alice)" localhost:8080/me`,
	exits: map[exitCode]string{exitOK: "the token was printed", exitConfig: "the configuration is wrong, or only verifies", exitBackend: ""},
	flags: func(fs *flag.FlagSet) action {
		c := &issuer{deployment: deploymentFlags(fs)}
		fs.StringVar(&c.claims, "claims", "", "the application's own claims, as a `JSON` object")
		fs.StringVar(&c.label, "label", "slideauth issue", "the `TEXT` that names the session in a list of devices")
		fs.Var(&c.ttl, "ttl", "a shorter `TIME` to live than the configured ttl; up to refresh_after it cannot be prolonged, and a longer one's successor gets the full ttl")
		return c.run
	},
}

type issuer struct {
	deployment
	claims, label string
	ttl           duration
}

type issueReport struct {
	success
	Token     string    `json:"token"`
	Subject   string    `json:"subject"`
	SessionID string    `json:"session_id"`
	ExpiresAt time.Time `json:"expires_at"`
	// Recorded is true if the service's store has the session.
	Recorded bool `json:"recorded"`
}

func (r issueReport) print(w io.Writer) { fmt.Fprintln(w, r.Token) }

func (c *issuer) run(ctx context.Context, sys system, args []string) (report, error) {
	subject, err := subjectOf(args)
	if err != nil {
		return nil, err
	}
	custom, err := parseClaims(c.claims)
	if err != nil {
		return nil, err
	}
	cfg, err := c.load(sys)
	if err != nil {
		return nil, err
	}
	if cfg.WithDefaults().VerifyOnly {
		return nil, failure{exitConfig, errors.New("this configuration only verifies; use that of the service which signs")}
	}
	store, err := cfg.StoreURL()
	if err != nil {
		return nil, err
	}
	login := auth.Login{Subject: subject, Claims: custom, Label: c.label}
	if err := c.shorten(&cfg, &login); err != nil {
		return nil, err
	}
	rt, err := c.open(ctx, sys, cfg)
	if err != nil {
		return nil, err
	}
	defer rt.Close()

	issued, err := rt.Auth.Login(ctx, login)
	if errors.Is(err, auth.ErrUnavailable) {
		return nil, err
	} else if err != nil { // the keys are sound, so the subject or the claims are not
		return nil, failure{exitUsage, err}
	}
	if store.Scheme() == "memory" {
		fmt.Fprintln(sys.stderr, "slideauth issue: a memory store cannot be reached from outside, so the service will not list this session until it refreshes the token")
	}
	return issueReport{
		Token: issued.Token, Subject: subject, SessionID: issued.Claims.SessionID, ExpiresAt: issued.Claims.ExpiresAt.UTC(),
		Recorded: !store.IsZero() && store.Scheme() != "memory",
	}, nil
}

func parseClaims(text string) (token.Custom, error) {
	if text == "" {
		return token.Custom{}, nil
	}
	if !json.Valid([]byte(text)) || !strings.HasPrefix(strings.TrimSpace(text), "{") {
		return token.Custom{}, usageError(`--claims takes a JSON object, quoted for the shell, such as '{"roles":["admin"]}'`)
	}
	custom, err := token.NewCustom(json.RawMessage(text))
	if err != nil {
		return token.Custom{}, failure{exitUsage, err}
	}
	return custom, nil
}

// shorten applies --ttl through max_lifetime, which caps the expiry, is bound to
// no other setting, and is not written in the token. The service would refresh a
// token too short to come due at half its life, so that one carries its own limit.
func (c *issuer) shorten(cfg *config.Config, login *auth.Login) error {
	full, ttl := cfg.WithDefaults(), config.Duration(c.ttl)
	switch {
	case ttl == 0:
		return nil
	case ttl < config.Duration(time.Second):
		return usageError("--ttl must be at least 1s")
	case ttl > full.TTL:
		return usageError("--ttl must be at most the configured ttl (%v), or the token could outlive its logout", full.TTL)
	case full.MaxLifetime != config.Off:
		ttl = min(ttl, full.MaxLifetime)
	}
	cfg.MaxLifetime = ttl
	if ttl <= full.RefreshAfter && !full.LegacyIssue { // the legacy format has no room for it
		login.MaxLifetime = time.Duration(ttl)
	}
	return nil
}
