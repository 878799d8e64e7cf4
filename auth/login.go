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

// A Login describes a user whom the application has already identified.
type Login struct {
	// Subject identifies the user. It is required.
	Subject string
	// Claims are the application's own: a struct or a map that marshals to a
	// JSON object, or a token.Custom. Anybody who holds the token can read them.
	// If they are nil, Config.LoadClaims gives them.
	Claims any
	// Label names the device in Sessions. It is cut to 256 bytes.
	Label string
	// MaxTokenBytes, if set, makes a longer token an error, token.ErrTooLarge.
	MaxTokenBytes int

	// TTL and MaxLifetime, if set, replace the Config's for this session. With a
	// store, Config.RevocationTTL must cover the TTL.
	TTL, MaxLifetime time.Duration
	// EndWithBrowser asks for a cookie that the browser forgets when it closes.
	EndWithBrowser bool

	// Address and UserAgent, if set, are stored for Sessions to show. They are cut
	// to 64 and 256 bytes.
	Address, UserAgent string
}

// Login starts a session and returns its first token. With a store it records
// the session, and fails with ErrUnavailable if it cannot, or with ErrSessionLimit.
func (a *Authenticator) Login(ctx context.Context, l Login) (Issued, error) {
	return a.LoginOver(ctx, l)
}

// LoginOver is Login for a request that came with tokens. Under
// Config.EndSessionOnLogin their sessions end, whoever's they are.
func (a *Authenticator) LoginOver(ctx context.Context, l Login, presented ...string) (Issued, error) {
	issued, err := a.login(ctx, l, presented)
	if errors.Is(err, ErrSessionLimit) {
		a.emit(ctx, Event{Kind: EventSessionLimit, Subject: strings.Clone(l.Subject)})
	}
	if err != nil {
		return Issued{}, fmt.Errorf("log in: %w", err)
	}
	a.emitFor(ctx, EventLogin, &issued.Claims, nil)
	return issued, nil
}

func (a *Authenticator) login(ctx context.Context, l Login, presented []string) (Issued, error) {
	c, err := a.firstClaims(ctx, l)
	if err != nil {
		return Issued{}, err
	}
	ctx, cancel := a.storeContext(ctx)
	defer cancel()
	// Signing comes first, so that bad claims leave no record.
	issued, err := a.sign(ctx, c, l.MaxTokenBytes)
	if err != nil || a.store == nil {
		return issued, err
	}
	ad, err := a.newAdmission(ctx, c.Subject, presented)
	if err != nil {
		return Issued{}, err
	}
	defer ad.release(ctx)
	start, err := ad.begin(ctx, c.IssuedAt)
	if err != nil {
		return Issued{}, err
	}
	if issued, err = a.record(ctx, issued, l, start); err != nil {
		return Issued{}, err
	}
	if err := ad.finish(ctx); err != nil {
		// Nobody will hold this session, so it must not count towards the limit.
		_ = a.Logout(context.WithoutCancel(ctx), issued.Claims)
		return Issued{}, err
	}
	return issued, nil
}

// firstClaims returns the claims of a new session's first token.
func (a *Authenticator) firstClaims(ctx context.Context, l Login) (c token.Claims, err error) {
	if a.cfg.VerifyOnly {
		return c, errVerifyOnly
	}
	if c.Terms, err = a.termsOf(l); err != nil {
		return c, err
	}
	if c.Custom, err = token.NewCustom(l.Claims); err != nil {
		return c, err
	}
	now := toMillis(a.caughtUp())
	c.Subject = strings.Clone(l.Subject) // some frameworks reuse a request's strings
	c.SessionID, c.SessionStart, c.IssuedAt = newSessionID(), now, now
	c.Epoch, c.ExpiresAt = a.epochFor(c.Subject, now, session.State{}), a.expiry(&c, now)
	if err := a.learnEra(ctx); err != nil {
		return c, err
	}
	c.Terms.Era = a.eraAt(now)
	// Claims that the application brings may be older than a recent mark, and count as that.
	if l.Claims == nil && a.cfg.LoadClaims != nil && c.Subject != "" {
		err = a.loadInto(ctx, &c, now)
	}
	return c, err
}

// record stores a new session, and returns its token. That is signed again just
// after a logout everywhere that the feed has not brought yet.
func (a *Authenticator) record(ctx context.Context, issued Issued, l Login, start time.Time) (Issued, error) {
	for c, now := issued.Claims, issued.Claims.IssuedAt; ; {
		record := recordOf(&c, now)
		record.Start, record.Label = start, deviceOf(l, c.Terms.Era).encode()
		state, err := a.raise(ctx, record, now)
		if err != nil {
			return Issued{}, err
		}
		epoch := a.epochFor(c.Subject, now, state)
		if epoch <= c.Epoch {
			return issued, nil
		}
		c.Epoch = epoch
		if issued, err = a.sign(ctx, c, l.MaxTokenBytes); err != nil {
			return Issued{}, err
		}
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
