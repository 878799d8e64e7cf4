package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
)

// maxTokenBytes is the most that a service signs or accepts.
const maxTokenBytes = 8 << 10

var errNotAToken = errors.New(`client: not a token: give it bare, with no "Bearer", space or line break, and at most 8 KiB`)

// HolderConfig describes a Holder. The zero value is ready to use.
type HolderConfig struct {
	// Token is the one to start with: the last that Save was given.
	Token string

	// Save, if set, is given each new token before any request carries it, and ""
	// by Clear. Using a token retires the one before it, so a program that
	// restarts with that one would be taken for a thief.
	//
	// If Save fails, the old token stays in use and the service offers another
	// after its cool-down. The response is delivered all the same, so log the
	// error here. Calls never overlap. Save must not use the Holder, nor send a
	// request that does.
	Save func(ctx context.Context, token string) error

	// OnUnauthorized, if set, is called when the service refuses the token that
	// is still held, once for all the requests that were under way. It may log in
	// again through the same client. The refused request is not repeated, and the
	// token stays until it is replaced or cleared.
	//
	// A demand for a recent login is no refusal of the token, and does not call it.
	OnUnauthorized func(ctx context.Context)

	// OnDisplaced, if set, is called in place of OnUnauthorized when a login elsewhere
	// has ended the session. Logging in again unasked would end that one in turn.
	OnDisplaced func(ctx context.Context)
}

// GoString keeps the token out of %#v.
func (c HolderConfig) GoString() string {
	return "client.HolderConfig{ /* the token is not shown */ }"
}

// A Holder keeps the current token of one session. Share it between all the
// clients of that session. It is safe for concurrent use.
type Holder struct {
	save           func(context.Context, string) error
	onUnauthorized func(context.Context)
	onDisplaced    func(context.Context)

	// saving orders the changes. Requests read held without it, so that none
	// waits for another's Save.
	saving sync.Mutex
	held   atomic.Pointer[tenure]
}

// A tenure is one spell of holding a token, or none. Tenures are compared by
// address, which tells "not logged in yet" from "logged out since".
type tenure struct {
	token    string
	refusals atomic.Uint64
}

// NewHolder returns a Holder. It fails if cfg.Token could not go in a header.
func NewHolder(cfg HolderConfig) (*Holder, error) {
	if cfg.Token != "" && !isToken(cfg.Token) {
		return nil, errNotAToken
	}
	h := &Holder{save: cfg.Save, onUnauthorized: cfg.OnUnauthorized, onDisplaced: cfg.OnDisplaced}
	if h.onDisplaced == nil {
		h.onDisplaced = h.onUnauthorized
	}
	h.held.Store(&tenure{token: cfg.Token})
	return h, nil
}

// Token returns the current token, or "".
func (h *Holder) Token() string { return h.held.Load().token }

// Set saves a login's token and holds it, whatever was held before. After an
// error nothing has changed.
func (h *Holder) Set(ctx context.Context, token string) error {
	h.saving.Lock()
	defer h.saving.Unlock()
	return h.replace(ctx, h.held.Load(), token)
}

// Clear forgets the token, even if Save then fails. No request that is under way
// can bring one back. Call it after a logout.
func (h *Holder) Clear(ctx context.Context) error {
	h.held.Store(new(tenure)) // at once, though a Save may be under way
	h.saving.Lock()
	defer h.saving.Unlock()
	h.held.Store(new(tenure)) // again, in case a Set got the mutex first
	return h.store(ctx, "")
}

// replace needs h.saving.
func (h *Holder) replace(ctx context.Context, old *tenure, token string) error {
	if !isToken(token) {
		return errNotAToken
	}
	if err := h.store(ctx, token); err != nil {
		return err
	}
	h.held.CompareAndSwap(old, &tenure{token: token}) // a Clear during the Save wins
	return nil
}

func (h *Holder) store(ctx context.Context, token string) error {
	if h.save == nil {
		return nil
	}
	if err := h.save(ctx, token); err != nil {
		return fmt.Errorf("client: save the token: %w", err)
	}
	return nil
}

// A Ticket ties a response to the token that its request was sent with.
// Transport and package grpcclient take one for each request; you need one only
// to support another kind of client.
type Ticket struct {
	holder   *Holder
	sent     *tenure
	refusals uint64
}

// Ticket returns the ticket for a request that is about to be sent.
func (h *Holder) Ticket() Ticket {
	sent := h.held.Load()
	return Ticket{h, sent, sent.refusals.Load()}
}

// Token returns the token to send, or "".
func (t Ticket) Token() string { return t.sent.token }

// Adopt saves and holds the token that came with the response, unless the Holder
// has changed since the ticket was taken. It does nothing for "". A reissued token
// with new claims does replace a plain refresh that overtook it.
func (t Ticket) Adopt(ctx context.Context, token string) error {
	replaces := func(held *tenure) bool { return held == t.sent || overtakes(token, held.token, t.sent.token) }
	if token == "" || token == t.sent.token || !replaces(t.holder.held.Load()) {
		return nil
	}
	t.holder.saving.Lock()
	defer t.holder.saving.Unlock()
	if held := t.holder.held.Load(); replaces(held) {
		return t.holder.replace(ctx, held, token)
	}
	return nil
}

// Refused reports that the service refused the request's token, and calls
// OnUnauthorized if that is news.
func (t Ticket) Refused(ctx context.Context) { t.report(ctx, t.holder.onUnauthorized) }

// Displaced is Refused for the code session_displaced, and calls OnDisplaced.
func (t Ticket) Displaced(ctx context.Context) { t.report(ctx, t.holder.onDisplaced) }

func (t Ticket) report(ctx context.Context, notify func(context.Context)) {
	if notify == nil || t.sent.token == "" || !t.current() {
		return
	}
	// The count is odd while the callback runs, so that a login which it sends,
	// and which is refused too, does not call it again.
	if t.refusals%2 == 0 && t.sent.refusals.CompareAndSwap(t.refusals, t.refusals+1) {
		defer t.sent.refusals.Add(1)
		notify(ctx)
	}
}

func (t Ticket) current() bool { return t.holder.held.Load() == t.sent }

// isToken allows any printable ASCII but a space, since a signer need not make JWTs.
func isToken(s string) bool {
	return s != "" && len(s) <= maxTokenBytes && !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' })
}
