// Package demo runs a small service on loopback, and counts what a burst of
// requests and a logout do to it.
package demo

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/cmd/internal/scratch"
	"github.com/slideauth/slideauth/internal/backendurl"
	"github.com/slideauth/slideauth/token"
)

const (
	// Requests is the size of a burst.
	Requests = 100
	// Skip is how far the clock is moved to make a token due.
	Skip = refreshAfter + time.Minute

	// limit bounds a whole run. The cool-down and the age at which a token is
	// due are no shorter, so a slow machine cannot change what is counted.
	limit        = 2 * time.Minute
	refreshAfter = limit
	// ttl is short because a real store keeps the demo's keys for about as long.
	ttl = 10 * time.Minute
)

var names = []string{"A", "B", "C"}

// Config describes a run.
type Config struct {
	// Lock and Store are URLs.
	Lock, Store string
	// Timeout bounds each wait for a backend.
	Timeout time.Duration
}

// A Report is what a run counted.
type Report struct {
	// OK is true if there are no Problems.
	OK       bool     `json:"ok"`
	Problems []string `json:"problems"`
	// Lock and Store are redacted URLs.
	Lock      string   `json:"lock"`
	Store     string   `json:"store"`
	Instances []string `json:"instances"`

	NoLock     Burst `json:"no_lock"`
	LocalLocks Burst `json:"lock_per_instance"`
	SharedLock Burst `json:"shared_lock"`
	// Logout has an entry for each instance. The first one took the logout.
	Logout []Refusal `json:"logout"`
}

// A run is what the three versions of the service have in common.
type run struct {
	cfg     Config
	signer  *token.Signer
	client  *http.Client
	closers []io.Closer

	started time.Time
	skipped atomic.Int64
	// backendErr is the first failure of a call to the lock or the store.
	backendErr atomic.Pointer[error]
}

// Run plays both acts. Its error wraps auth.ErrUnavailable if a backend failed.
func Run(ctx context.Context, cfg Config) (*Report, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	signer, err := token.NewHMAC([]byte(rand.Text() + rand.Text()))
	if err != nil {
		return nil, err
	}
	// Not the default transport, which may go through a proxy.
	client := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	r := &run{cfg: cfg, signer: signer, client: client, started: time.Now()}
	defer r.close()

	report, err := r.play(ctx)
	// A request passes when the lock is down, so the counts alone would hide why.
	if cause := r.backendErr.Load(); cause != nil && (err != nil || !report.OK) {
		return nil, *cause
	}
	return report, err
}

func (r *run) play(ctx context.Context) (*Report, error) {
	shared, err := r.startShared(ctx)
	if err != nil {
		return nil, err
	}
	local, err := r.startFleet(ctx, version{})
	if err != nil {
		return nil, err
	}
	lockless, err := r.startFleet(ctx, version{lockless: true})
	if err != nil {
		return nil, err
	}

	login := r.send(ctx, http.MethodPost, shared[0]+"/login", "")
	if login.token == "" {
		return nil, fmt.Errorf("log in: %v", login)
	}
	r.skipped.Add(int64(Skip))

	report := &Report{Lock: backendurl.Redact(r.cfg.Lock), Store: backendurl.Redact(r.cfg.Store), Instances: names}
	report.NoLock = r.burst(ctx, lockless, login.token)
	report.LocalLocks = r.burst(ctx, local, login.token)
	report.SharedLock = r.burst(ctx, shared, login.token)

	// A token that is not due costs no backend call, so only the feed can tell
	// the other instances to refuse it.
	current := cmp.Or(report.SharedLock.newToken, login.token)
	report.Logout, err = r.logout(ctx, shared, current)
	if report.Problems = report.judge(); err != nil {
		report.Problems = append(report.Problems, err.Error())
	}
	report.OK = len(report.Problems) == 0
	return report, nil
}

// startShared starts the service as it is meant to be run.
func (r *run) startShared(ctx context.Context) (fleet, error) {
	space := scratch.New("demo", r.cfg.Timeout)
	r.closers = append(r.closers, space)
	locks, lockErr := connect(ctx, r, r.cfg.Lock, space.Lock)
	stores, storeErr := connect(ctx, r, r.cfg.Store, space.Store)
	if err := errors.Join(unavailable(auth.BackendLock, lockErr), unavailable(auth.BackendStore, storeErr)); err != nil {
		return nil, err
	}
	return r.startFleet(ctx, version{locks: locks, stores: stores})
}

// connect gives each instance its own connection, as separate processes would
// have. A memory backend has no connections, so they all get the same one.
func connect[H io.Closer](ctx context.Context, r *run, url string, open func(context.Context, string) (H, error)) ([]H, error) {
	var handles []H
	for range names {
		handle, err := open(ctx, url)
		if err != nil {
			return nil, err
		}
		r.closers = append(r.closers, handle)
		if backendurl.Scheme(url) == "memory" {
			return slices.Repeat([]H{handle}, len(names)), nil
		}
		handles = append(handles, handle)
	}
	return handles, nil
}

func (r *run) authConfig() auth.Config {
	return auth.Config{
		Signer: r.signer, TTL: ttl, RefreshAfter: refreshAfter, Cooldown: limit, Grace: limit,
		HookTimeout: limit / 2, BackendTimeout: r.cfg.Timeout,
		Now: r.now, OnEvent: r.observe, Logger: slog.New(slog.DiscardHandler),
	}
}

func (r *run) now() time.Time {
	return r.started.Add(time.Since(r.started) + time.Duration(r.skipped.Load()))
}

func (r *run) observe(_ context.Context, e auth.Event) {
	if e.Backend != "" && e.Err != nil {
		r.backendErr.CompareAndSwap(nil, new(unavailable(e.Backend, e.Err)))
	}
}

func (r *run) close() {
	for _, c := range slices.Backward(r.closers) {
		_ = c.Close() // everything has been counted
	}
}

// A backendError is an auth.ErrUnavailable that says which backend failed.
type backendError struct {
	backend auth.Backend
	cause   error
}

func (e backendError) Error() string   { return fmt.Sprintf("%s: %v", e.backend, e.cause) }
func (e backendError) Unwrap() []error { return []error{auth.ErrUnavailable, e.cause} }

func unavailable(backend auth.Backend, cause error) error {
	if cause == nil {
		return nil
	}
	return backendError{backend, cause}
}

// judge lists what went otherwise than slideauth promises.
func (r *Report) judge() []string {
	problems := []string{}
	for _, b := range []Burst{r.NoLock, r.LocalLocks, r.SharedLock} {
		if b.Passed != b.Requests {
			problems = append(problems, fmt.Sprintf("%d of %d requests failed, the first with: %s", b.Requests-b.Passed, b.Requests, b.FirstFailure))
		}
	}
	if n := r.SharedLock.NewTokens; n != 1 {
		problems = append(problems, fmt.Sprintf("the shared lock gave %d new tokens, not 1", n))
	}
	for _, l := range r.Logout {
		if l.Before != http.StatusOK {
			problems = append(problems, fmt.Sprintf("instance %s did not accept the token before the logout", l.Instance))
		}
		if l.Code != auth.CodeRevoked {
			problems = append(problems, fmt.Sprintf("instance %s did not refuse the session after the logout", l.Instance))
		}
	}
	return problems
}
