package auth

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/slideauth/slideauth/internal/compact"
	"github.com/slideauth/slideauth/session"
	"github.com/slideauth/slideauth/token"
)

const maxLabelBytes = 256

// A Login describes a user whom the application has already identified.
type Login struct {
	// Subject identifies the user. It is required.
	Subject string
	// Claims are the application's own: a struct or a map that marshals to a
	// JSON object, or a token.Custom. Anybody who holds the token can read them.
	Claims any
	// Label names the device in Sessions. It is cut to 256 bytes.
	Label string
	// MaxTokenBytes, if set, makes a longer token an error, token.ErrTooLarge.
	MaxTokenBytes int
}

// Login starts a session and returns its first token. With a store it records
// the session, and fails with ErrUnavailable if it cannot.
func (a *Authenticator) Login(ctx context.Context, l Login) (Issued, error) {
	issued, err := a.login(ctx, l)
	if err != nil {
		return Issued{}, fmt.Errorf("log in: %w", err)
	}
	a.emitFor(ctx, EventLogin, &issued.Claims, nil)
	return issued, nil
}

func (a *Authenticator) login(ctx context.Context, l Login) (Issued, error) {
	if a.cfg.VerifyOnly {
		return Issued{}, errors.New("this authenticator only verifies")
	}
	custom, err := token.NewCustom(l.Claims)
	if err != nil {
		return Issued{}, err
	}
	now := toMillis(a.cfg.Now())
	c := token.Claims{
		Subject:      strings.Clone(l.Subject), // some frameworks reuse a request's strings
		SessionID:    newSessionID(),
		Epoch:        a.epochFor(l.Subject, now, session.State{}),
		SessionStart: now,
		IssuedAt:     now,
		ExpiresAt:    a.expiry(now, now),
		Custom:       custom,
	}
	ctx, cancel := a.storeContext(ctx)
	defer cancel()
	// The second round is needed only just after a logout everywhere that the
	// feed has not brought yet.
	for {
		// Signing comes first, so that bad claims leave no record.
		issued, err := a.sign(ctx, c, l.MaxTokenBytes)
		if err != nil || a.store == nil {
			return issued, err
		}
		record := recordOf(&c, now)
		record.Label = strings.Clone(strings.ToValidUTF8(l.Label[:min(len(l.Label), maxLabelBytes)], ""))
		state, err := a.raise(ctx, record, now)
		if err != nil {
			return Issued{}, err
		}
		epoch := a.epochFor(c.Subject, now, state)
		if epoch <= c.Epoch {
			return issued, nil
		}
		c.Epoch = epoch
	}
}

func newSessionID() string {
	var id [16]byte
	_, _ = rand.Read(id[:]) // it never fails
	return compact.Encode(id[:])
}

// epochFor returns the epoch of a session that starts now: one that no logout
// everywhere so far covers, and every later one does.
func (a *Authenticator) epochFor(subject string, now time.Time, stored session.State) int64 {
	epoch := a.epochFloor(now)
	if a.revoked != nil {
		epoch = max(epoch, a.revoked.Epoch(subject))
	}
	for _, r := range stored.Revocations {
		epoch = max(epoch, r.Epoch)
	}
	return epoch
}

// epochFloor is a time that every instance's clock has passed, so every later
// logout everywhere has a greater epoch. Starting there, and not at zero, keeps
// a new session clear of an old logout that the store has lost and another
// instance still remembers.
func (a *Authenticator) epochFloor(now time.Time) int64 {
	return max(1, now.Add(-time.Minute-a.cfg.Leeway).Add(-a.cfg.Leeway).UnixMilli())
}
