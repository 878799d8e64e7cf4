package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/config"
	"github.com/slideauth/slideauth/token"
)

type inspectReport struct {
	// Status is valid, due, superseded, expired, revoked or invalid.
	Status   string `json:"status"`
	Accepted bool   `json:"accepted"`
	// Code is what the service's refusal would say.
	Code         string       `json:"code,omitempty"`
	Reason       string       `json:"reason"`
	Notes        []string     `json:"notes"`
	StoreChecked bool         `json:"store_checked"`
	Claims       *shownClaims `json:"claims,omitempty"`

	now time.Time
}

type shownClaims struct {
	Subject      string       `json:"subject"`
	SessionID    string       `json:"session_id"`
	Generation   int64        `json:"generation"`
	Foreign      bool         `json:"foreign"`
	SessionStart time.Time    `json:"session_start,omitzero"`
	IssuedAt     time.Time    `json:"issued_at,omitzero"`
	NotBefore    time.Time    `json:"not_before,omitzero"`
	ExpiresAt    time.Time    `json:"expires_at"`
	Custom       token.Custom `json:"custom"`
}

// explain puts an inspection into words. The configuration has its defaults.
func explain(in auth.Inspection, cfg config.Config, now time.Time) inspectReport {
	r := inspectReport{Accepted: in.Err == nil, Code: auth.Code(in.Err), Notes: []string{}, now: now}
	r.Status, r.Reason = verdict(in, cfg, now)
	c := in.Claims
	if c.Subject == "" {
		return r
	}
	r.Claims = &shownClaims{
		c.Subject, c.SessionID, c.Generation, c.Foreign(),
		c.SessionStart.UTC(), c.IssuedAt.UTC(), c.NotBefore.UTC(), c.ExpiresAt.UTC(), c.Custom,
	}
	if c.Foreign() && r.Accepted && !cfg.VerifyOnly {
		r.Notes = append(r.Notes, "Another issuer made it. Its first refresh turns it into a slideauth token.")
	}
	return r
}

func verdict(in auth.Inspection, cfg config.Config, now time.Time) (status, reason string) {
	c := in.Claims
	if own := config.Duration(c.Terms.TTL); own != 0 {
		cfg.TTL = own
	}
	if own := c.Terms.MaxLifetime; own == auth.NoMaxLifetime {
		cfg.MaxLifetime = config.Off
	} else if own != 0 {
		cfg.MaxLifetime = config.Duration(own)
	}
	age, rule := dueAge(c, cfg)
	switch {
	case errors.Is(in.Err, auth.ErrDisplaced):
		return "revoked", "It is genuine, but a newer login ended its session, to keep its subject within max_sessions."
	case errors.Is(in.Err, auth.ErrExpired):
		reason = "It is genuine, but it expired " + relative(c.ExpiresAt, now) + "."
		if isLast(c, cfg) {
			reason += fmt.Sprintf(" Its session had reached max_lifetime (%v).", cfg.MaxLifetime)
		}
		return "expired", reason + " The user has to log in again."
	case errors.Is(in.Err, auth.ErrRevoked):
		return "revoked", "It is genuine, but its session was ended: by a logout, a logout everywhere, " +
			"a denied refresh or the reuse of a replaced token."
	case errors.Is(in.Err, auth.ErrReused):
		reason = fmt.Sprintf("A newer token of its session has been in use for longer than grace (%v) and leeway. "+
			"The service would refuse this one as possibly stolen", cfg.Grace)
		if cfg.OnReuse == auth.ReuseRevoke {
			reason += ", and end the session"
		}
		return "superseded", reason + "."
	case in.Err != nil:
		return "invalid", whyInvalid(in.Err)
	case in.Superseded:
		return "superseded", fmt.Sprintf("A newer token of its session is in use. This one gets no successor, "+
			"and passes only until it is due and the grace (%v) and leeway are over.", cfg.Grace)
	case in.Due:
		reason = fmt.Sprintf("It is valid, and older than %s (%v). ", rule, config.Duration(age))
		if c.IssuedAt.IsZero() {
			reason = "It is valid, and does not say when it was issued. "
		}
		return "due", reason + prospect(c, cfg, now, "The next request with it gets a new token.")
	}
	due := c.IssuedAt.Add(age)
	reason = "It is genuine, and expires " + relative(c.ExpiresAt, now) + ". "
	return "valid", reason + prospect(c, cfg, due, "It is due for a refresh "+relative(due, now)+".")
}

// dueAge returns the age at which auth's default policy makes c due, and what sets it.
func dueAge(c token.Claims, cfg config.Config) (age time.Duration, rule string) {
	age, rule = time.Duration(cfg.RefreshAfter), "refresh_after"
	if own := c.Terms.TTL / 5 * 2; own != 0 && own < age {
		age, rule = own, "two fifths of its own ttl"
	}
	if life := c.ExpiresAt.Sub(c.IssuedAt); life <= age && !isLast(c, cfg) {
		return life / 2, "half of its life"
	}
	return age, rule
}

// prospect returns usual, unless a request at that time would get no new token.
func prospect(c token.Claims, cfg config.Config, at time.Time, usual string) string {
	switch {
	case cfg.VerifyOnly:
		return "This service only verifies, so it does not refresh it."
	case isLast(c, cfg):
		return fmt.Sprintf("It is the last of its session, which ends at max_lifetime (%v).", cfg.MaxLifetime)
	case !c.Foreign() && at.Add(time.Duration(cfg.TTL)).Unix() <= c.ExpiresAt.Unix():
		return fmt.Sprintf("It is not refreshed while it has more than ttl (%v) left.", cfg.TTL)
	}
	return usual
}

// isLast reports whether max_lifetime leaves no room for a later expiry.
func isLast(c token.Claims, cfg config.Config) bool {
	return !c.Foreign() && cfg.MaxLifetime != config.Off && c.ExpiresAt.Unix() >= c.SessionStart.Add(time.Duration(cfg.MaxLifetime)).Unix()
}

func whyInvalid(err error) string {
	cause := strings.TrimPrefix(err.Error(), auth.ErrInvalid.Error()+": ")
	reason := strings.ToUpper(cause[:1]) + cause[1:] + "."
	if errors.Is(err, token.ErrUnknownKey) {
		reason += " It may be from another environment, or its key was removed."
	}
	return reason
}

func (r inspectReport) exitCode() exitCode {
	if r.Accepted {
		return exitOK
	}
	return exitNo
}

func (r inspectReport) print(w io.Writer) {
	if r.Accepted {
		fmt.Fprintf(w, "%s: accepted\n", r.Status)
	} else {
		fmt.Fprintf(w, "%s: refused with %s\n", r.Status, r.Code)
	}
	wrap(w, "", printable(r.Reason))
	for _, note := range r.Notes {
		wrap(w, "", note)
	}
	c := r.Claims
	if c == nil {
		return
	}
	rows := [][]string{{"subject", printable(c.Subject)}, {"session", printable(c.SessionID)}, {"generation", fmt.Sprint(c.Generation)}}
	addTime := func(name string, t time.Time) {
		if !t.IsZero() {
			rows = append(rows, []string{name, stamp(t) + " (" + relative(t, r.now) + ")"})
		}
	}
	addTime("logged in", c.SessionStart)
	addTime("issued", c.IssuedAt)
	addTime("not before", c.NotBefore)
	addTime("expires", c.ExpiresAt)
	if custom, err := c.Custom.MarshalJSON(); err == nil && string(custom) != "{}" {
		rows = append(rows, []string{"claims", printable(string(custom))})
	}
	fmt.Fprintln(w)
	table(w, "  ", rows...)
}
