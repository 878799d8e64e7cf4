package auth

import (
	"context"
	"time"

	"github.com/slideauth/slideauth/token"
)

// An Event is something that happened in an Authenticator. It holds no token.
// A field that does not apply to its Kind is zero.
type Event struct {
	Kind EventKind

	// Subject, SessionID and Generation come from a verified token only.
	Subject    string
	SessionID  string
	Generation int64

	Backend  Backend
	Duration time.Duration
	Err      error
}

// An EventKind says what happened. Later versions may add kinds.
type EventKind string

const (
	// EventAccepted is a request that passed, with or without a new token.
	EventAccepted EventKind = "accepted"
	// EventRefused is a request that did not pass; Code(Err) says why.
	EventRefused EventKind = "refused"
	// EventLogin is a new session.
	EventLogin EventKind = "login"
	// EventRefreshed is a new token, of the given Generation.
	EventRefreshed EventKind = "refreshed"
	// EventContended is a due token whose lock somebody else holds.
	EventContended EventKind = "contended"
	// EventRefreshFailed is a winner that gave no token: the hook failed or
	// denied, the token was too large, or the client had gone. Err says which.
	EventRefreshFailed EventKind = "refresh_failed"
	// EventReuse is a retired token, presented after its grace: a sign of theft.
	EventReuse EventKind = "reuse"
	// EventRevoked is a revocation that this instance stored. With no SessionID
	// it covers all the subject's sessions.
	EventRevoked EventKind = "revoked"
	// EventRevokedOthers is a LogoutOthers by the given session.
	EventRevokedOthers EventKind = "revoked_others"
	// EventRevokedAll is a RevokeAll.
	EventRevokedAll EventKind = "revoked_all"
	// EventDisplaced is a session that a newer login ended, under MaxSessions.
	EventDisplaced EventKind = "displaced"
	// EventSessionLimit is a login that was refused under MaxSessions.
	EventSessionLimit EventKind = "session_limit"
	// EventReissued is a new token that a handler asked for.
	EventReissued EventKind = "reissued"
	// EventReauthenticated follows the EventReissued of a user who proved who they are again.
	EventReauthenticated EventKind = "reauthenticated"
	// EventLoginNotRecent is a request that RequireRecentLogin turned away.
	EventLoginNotRecent EventKind = "login_not_recent"
	// EventClaimsMarked is a ReloadClaims.
	EventClaimsMarked EventKind = "claims_marked"
	// EventClaimsLoaded is one call of LoadClaims, with its Duration, and Err if it failed.
	EventClaimsLoaded EventKind = "claims_loaded"
	// EventBackendCall is one call to the lock or the store, with its Duration,
	// and Err if it failed. A lock that is held is no failure.
	EventBackendCall EventKind = "backend_call"
	// EventBackendDown is a Backend that has failed, with Err. Requests no longer wait for it.
	EventBackendDown EventKind = "backend_down"
	// EventBackendUp is a Backend that works again.
	EventBackendUp EventKind = "backend_up"
	// EventReportDropped is a token's first use that found the background queue
	// full. Its next use is reported instead.
	EventReportDropped EventKind = "report_dropped"
)

// A Backend is a part that an Authenticator depends on.
type Backend string

// The backends that events name.
const (
	BackendLock  Backend = "lock"
	BackendStore Backend = "store"
	BackendFeed  Backend = "feed"
)

func (a *Authenticator) emit(ctx context.Context, e Event) {
	if a.cfg.OnEvent == nil {
		return
	}
	defer func() {
		if p := recover(); p != nil {
			a.cfg.Logger.Error("slideauth: OnEvent panicked", "event", e.Kind, "panic", p)
		}
	}()
	a.cfg.OnEvent(ctx, e)
}

func (a *Authenticator) emitFor(ctx context.Context, kind EventKind, c *token.Claims, err error) {
	if a.cfg.OnEvent != nil {
		a.emit(ctx, Event{Kind: kind, Subject: c.Subject, SessionID: c.SessionID, Generation: c.Generation, Err: err})
	}
}
