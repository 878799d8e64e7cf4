// Package auth is JWT authentication with sliding refresh, with no HTTP in it.
//
// An [Authenticator] logs users in and checks their tokens. When a valid token
// is due, exactly one of the requests that carry it, across all instances, is
// given a new one; the others pass as they are. With a session store it can
// also log out, list devices and notice a stolen token.
//
// Most services build one Authenticator, here or with package config, and put
// it in front of their handlers with one of the adapters.
package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slideauth/slideauth/auth/internal/revoked"
	"github.com/slideauth/slideauth/locker/memory"
)

// An Authenticator is safe for concurrent use. Call Close when done with it.
type Authenticator struct {
	cfg Config // with the defaults filled in

	lock      *breaker
	exchanges exchanges
	streams   streams
	loads     loads
	outages   outageLog

	hooksRunning atomic.Int64
	// When a failed refresh and a failed load were last logged, in Unix minutes.
	failureLogged, loadFailureLogged atomic.Int64
	// keepsTerms is set once the signer has shown that it does.
	keepsTerms atomic.Bool

	// These are nil without a store.
	store   *breaker
	revoked *revoked.Set
	reports *reporter
	feed    *feed

	warnedLongLife, warnedLargeToken atomic.Bool

	// life ends at Close, which then waits for the background goroutines.
	life       context.Context
	endLife    context.CancelFunc
	background sync.WaitGroup
	ownLocker  *memory.Locker
}

// New returns an Authenticator for cfg. With a store it first loads the live
// revocations, and fails with ErrUnavailable if it cannot. The context covers
// only that loading.
func New(ctx context.Context, cfg Config) (*Authenticator, error) {
	if cfg.Signer == nil {
		return nil, &SettingError{"signer", "is required; token.NewHMAC makes one from a secret"}
	}
	if err := errors.Join(cfg.Validate(), cfg.checkStore()); err != nil {
		return nil, err
	}
	cfg.Logger = cmp.Or(cfg.Logger, slog.Default())
	cfg.warnOfNoEffect()
	a := &Authenticator{cfg: cfg.withDefaults()}
	a.outages = outageLog{logger: a.cfg.Logger, states: map[Backend]outageState{}}
	a.life, a.endLife = context.WithCancel(context.Background())

	if a.cfg.Locker == nil {
		a.ownLocker = memory.New(memory.Config{Now: a.cfg.Now})
		a.cfg.Locker = a.ownLocker
	}
	if _, ok := a.cfg.Locker.(*memory.Locker); ok && !a.cfg.VerifyOnly {
		a.cfg.Logger.Info("slideauth: the memory lock serves one process only; several instances need a shared lock")
	}
	if cfg.Policy == nil && !cfg.VerifyOnly {
		a.cfg.warnOfDrops()
	}
	a.lock = a.newBreaker(BackendLock, a.probeLock)

	if a.cfg.Store != nil {
		if cfg.Policy == nil && a.cfg.Grace+a.cfg.Leeway >= a.cfg.RefreshAfter {
			a.cfg.Logger.Warn("slideauth: grace + leeway is not less than refresh_after, so a stolen token goes unnoticed while its session is busy",
				"grace", a.cfg.Grace, "leeway", a.cfg.Leeway, "refresh_after", a.cfg.RefreshAfter)
		}
		a.store = a.newBreaker(BackendStore, a.probeStore)
		a.revoked = revoked.NewSet()
		a.reports = a.newReporter()
		if err := a.startFeed(ctx); err != nil {
			_ = a.Close()
			return nil, fmt.Errorf("%w: load the revocations: %w", ErrUnavailable, err)
		}
	}
	a.background.Go(a.tidy)
	return a, nil
}

// Close ends the Authenticator's goroutines and the contexts that
// SessionContext gave out. It does not close the Locker or the Store.
// Afterwards valid tokens still pass, as in an outage, and none is refreshed.
func (a *Authenticator) Close() error {
	a.endLife()
	a.background.Wait()
	a.streams.sweep(a.streamVerdict)
	if a.ownLocker != nil {
		return a.ownLocker.Close()
	}
	return nil
}

// Now returns the time on the Authenticator's clock.
func (a *Authenticator) Now() time.Time { return a.cfg.Now() }

// tidy frees what has expired, and ends the streams that time alone has ended.
func (a *Authenticator) tidy() {
	tick := time.NewTicker(time.Second)
	defer tick.Stop()
	for {
		select {
		case <-a.life.Done():
			return
		case <-tick.C:
		}
		now := a.cfg.Now()
		a.outages.logRecoveries()
		a.exchanges.sweep(now)
		a.loads.sweep(now)
		a.streams.sweep(a.streamVerdict)
		if a.revoked != nil {
			a.revoked.SweepStep(now)
		}
	}
}

// sleep waits for d, and reports false if the Authenticator was closed first.
func (a *Authenticator) sleep(d time.Duration) bool {
	select {
	case <-a.life.Done():
		return false
	case <-time.After(d):
		return true
	}
}
