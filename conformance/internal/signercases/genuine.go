package signercases

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unsafe"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/conformance/internal/backend"
	"github.com/slideauth/slideauth/conformance/internal/suite"
	"github.com/slideauth/slideauth/locker/memory"
	"github.com/slideauth/slideauth/token"
)

func (c checks) roundTrip(ctx context.Context) error {
	now := time.Now()
	for _, change := range []func(*token.Claims){
		func(*token.Claims) {},
		func(c *token.Claims) { c.Generation, c.IssuedAt = 0, c.SessionStart },
		func(c *token.Claims) { c.Generation, c.Epoch = 1<<53-1, 1<<53-2 },
		func(c *token.Claims) { c.NotBefore, c.IssuedAt = now.Truncate(time.Hour), now.Truncate(time.Second) },
		func(c *token.Claims) { c.ExpiresAt = time.Date(2300, 1, 1, 0, 0, 1, 0, time.FixedZone("", 3600)) },
		func(c *token.Claims) { c.Subject, c.SessionID = "9007199254740993", "007" },
		func(c *token.Claims) { c.Subject, c.SessionID = " \"A\\<é>\x00\r\n\u2028用户🔑.a ", `","sub":"x` },
	} {
		claims := newClaims(now)
		change(&claims)
		raw, err := c.issue(ctx, claims, now)
		if err != nil {
			return err
		}
		if _, err := accepts(ctx, c.peer, raw, now, claims); err != nil {
			return fmt.Errorf("on another instance: %w", err)
		}
	}
	return nil
}

func (c checks) customClaims(ctx context.Context) (err error) {
	now := time.Now()
	want := newClaims(now)
	if want.Custom, err = token.NewCustom(json.RawMessage(
		`{"uid":9007199254740993,"org":{"ids":[-9007199254740993,0.1]},"roles":[],"nick":"<é>\"","admin":false,"boss":null}`)); err != nil {
		return err
	}
	for claims, refreshes := want, 0; refreshes <= 3; refreshes++ {
		raw, err := sign(ctx, c.signer, claims)
		if err != nil {
			return err
		}
		if claims, err = accepts(ctx, c.peer, raw, now, want); err != nil {
			return fmt.Errorf("after %d refreshes: %w", refreshes, err)
		}
	}
	return nil
}

func (c checks) expiry(ctx context.Context) error {
	const year = 365 * 24 * time.Hour
	// A signer that reads its own clock is wrong about the first or the last.
	for _, shift := range []time.Duration{-year, 0, year} {
		now := time.Now().Add(shift)
		claims := newClaims(now)
		raw, err := c.issue(ctx, claims, now)
		if err != nil {
			return err
		}
		for _, s := range []token.TokenSigner{c.signer, c.peer} {
			for _, late := range []time.Duration{0, time.Millisecond, year} {
				if err := refuses(ctx, s, raw, claims.ExpiresAt.Add(late), token.ErrExpired, fmt.Sprintf("a token %v past its expiry", late)); err != nil {
					return err
				}
			}
			// Authenticator.Inspect reads an expired token at the zero time.
			for _, early := range []time.Time{claims.ExpiresAt.Add(-time.Millisecond), {}} {
				if _, err := accepts(ctx, s, raw, early, claims); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (c checks) issuedAhead(ctx context.Context) error {
	now := time.Now()
	claims := newClaims(now.Add(24 * time.Hour))
	claims.NotBefore = claims.IssuedAt.Truncate(time.Second)
	_, err := c.issue(ctx, claims, now)
	return err
}

func (c checks) incompleteClaims(ctx context.Context) error {
	nobody, endless := newClaims(time.Now()), newClaims(time.Now())
	nobody.Subject, endless.ExpiresAt = "", time.Time{}
	if _, err := c.signer.Sign(ctx, nobody); err == nil {
		return errors.New("claims with no subject were signed")
	}
	if _, err := c.signer.Sign(ctx, endless); err == nil {
		return errors.New("claims with no expiry were signed")
	}
	return nil
}

// sizeLimit closes in on the most padding that can be signed.
func (c checks) sizeLimit(ctx context.Context) error {
	var padding strings.Builder // random, in case the signer compresses
	for padding.Len() < 2*token.MaxSize {
		padding.WriteString(rand.Text())
	}
	now := time.Now()
	claims, fitted := newClaims(now), 0
	for tooLong := padding.Len(); fitted+1 < tooLong; {
		size := (fitted + tooLong) / 2
		var err error
		if claims.Custom, err = token.NewCustom(map[string]string{"padding": padding.String()[:size]}); err != nil {
			return err
		}
		raw, err := sign(ctx, c.signer, claims)
		if errors.Is(err, token.ErrTooLarge) {
			tooLong = size
			continue
		}
		if len(raw) > token.MaxSize {
			return fmt.Errorf("a token of %d bytes was signed", len(raw))
		}
		if err == nil {
			_, err = accepts(ctx, c.peer, raw, now, claims)
		}
		if err != nil {
			return fmt.Errorf("with a custom claim of %d bytes: %w", size, err)
		}
		fitted = size
	}
	return nil
}

func (c checks) reusedMemory(ctx context.Context) error {
	now, buffer := time.Now(), make([]byte, token.MaxSize)
	var got, want [3]token.Claims
	for i := range want {
		want[i] = newClaims(now)
		raw, err := sign(ctx, c.signer, want[i])
		if err != nil {
			return err
		}
		if got[i], err = accepts(ctx, c.peer, unsafe.String(&buffer[0], copy(buffer, raw)), now, want[i]); err != nil {
			return fmt.Errorf("in memory that held another token before: %w", err)
		}
	}
	clear(buffer)
	for i := range want {
		if err := sameClaims(got[i], want[i]); err != nil {
			return fmt.Errorf("once the token's memory was overwritten: %w", err)
		}
	}
	return nil
}

func (c checks) concurrent(ctx context.Context) error {
	now := time.Now()
	common := newClaims(now)
	shared, err := sign(ctx, c.peer, common)
	if err != nil {
		return err
	}
	return suite.Together(6, func(int) error {
		for range 4 {
			if _, err := accepts(ctx, c.signer, shared, now, common); err != nil {
				return err
			}
			if _, err := c.issue(ctx, newClaims(now), now); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c checks) refreshFlow(ctx context.Context) error {
	lock := memory.New(memory.Config{})
	defer lock.Close()
	signers := []token.TokenSigner{c.signer, c.peer}
	configure := func(i int, cfg *auth.Config) { cfg.Signer, cfg.Locker = signers[i%len(signers)], lock }
	return backend.WithFleet(ctx, configure, func(f *backend.Fleet) error {
		tokens, err := f.Login(ctx, backend.Name(), 1)
		if err != nil {
			return err
		}
		for current, generation := tokens[0], int64(1); generation <= 3; generation++ {
			if early, err := f.Burst(ctx, len(f.Instances), current); err != nil {
				return err
			} else if len(early) > 0 {
				return errors.New("a token was refreshed as soon as it was issued")
			}
			f.Advance(backend.UntilDue)
			if current, err = f.Refresh(ctx, 6, current); err != nil {
				return err
			}
			if got, want := current.Claims, tokens[0].Claims; got.SessionID != want.SessionID || got.Generation != generation {
				return fmt.Errorf("refresh %d of session %s gave the %v", generation, want.SessionID, current)
			}
		}
		return nil
	})
}
