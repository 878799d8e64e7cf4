package auth

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"
)

// calmPeriod is how long a backend that keeps failing must work before the log
// says that it is up.
const calmPeriod = time.Minute

// announce reports that a backend has failed with err or, if that is nil, recovered.
func (a *Authenticator) announce(backend Backend, err error) {
	kind := EventBackendUp
	if err != nil {
		kind = EventBackendDown
	}
	a.outages.change(backend, err)
	a.emit(a.life, Event{Kind: kind, Backend: backend, Err: err})
}

// An outageLog writes one line for each change of a backend's state, and counts
// a series of relapses as one outage.
type outageLog struct {
	logger *slog.Logger

	mu     sync.Mutex
	states map[Backend]outageState
}

type outageState struct {
	loggedDown, relapsed bool
	// upSince is zero while the backend is down.
	upSince time.Time
}

func (l *outageLog) change(backend Backend, err error) {
	l.mu.Lock()
	s := l.states[backend]
	if err == nil {
		s.upSince = time.Now()
	} else {
		if !s.loggedDown {
			l.logger.Warn("slideauth: backend is down", "backend", backend, "error", err)
		}
		s = outageState{loggedDown: true, relapsed: time.Since(s.upSince) < calmPeriod}
	}
	l.states[backend] = s
	l.mu.Unlock()
	l.logRecoveries()
}

func (l *outageLog) logRecoveries() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for backend, s := range l.states {
		if s.loggedDown && !s.upSince.IsZero() && (!s.relapsed || time.Since(s.upSince) >= calmPeriod) {
			l.logger.Info("slideauth: backend is up again", "backend", backend)
			l.states[backend] = outageState{upSince: s.upSince}
		}
	}
}

// firstThisMinute reports whether a line that was last logged in the given Unix minute is due again.
func firstThisMinute(logged *atomic.Int64) bool {
	minute := time.Now().Unix() / 60
	return logged.Swap(minute) != minute
}
