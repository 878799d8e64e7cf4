// Package grpcauth has unary and stream interceptors for a gRPC server.
//
// A call carries its token in the metadata key "authorization", as
// "Bearer <token>" or bare. When the token is due, one call gets its successor,
// bare, under the same key in its header metadata. Handlers read the claims with
// auth.FromContext.
//
// A stream ends with Unauthenticated when its session is revoked or its token
// expires, even while its handler waits to send or receive.
//
// On the one call that carries a new token, the experimental
// grpc.SetSendCompressor and grpc.ClientSupportedCompressors return an error.
package grpcauth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/slideauth/slideauth/adapters"
	"github.com/slideauth/slideauth/adapters/internal/httprules"
	"github.com/slideauth/slideauth/auth"
	"github.com/slideauth/slideauth/internal/headername"
)

// Config describes a Middleware. The zero value is ready to use.
type Config struct {
	// Wire names the metadata keys, through RequestHeader and ResponseHeader, and the
	// RequestSchemes. gRPC has no cookies and no URLs, so its other fields have no effect.
	Wire adapters.Wire
	// Skip, if set, picks calls that Required and Optional pass on untouched,
	// with no claims. It does not open a Guard. See also Interceptor.Except.
	Skip func(ctx context.Context, fullMethod string) bool
	// Passive, if set, picks calls that never refresh, whatever interceptors they pass.
	Passive func(ctx context.Context, fullMethod string) bool
	// FindToken, if set, is asked before the metadata key. It returns the token, or ""
	// for that key, and whether a successor in the header metadata would reach the client.
	FindToken func(context.Context) (token string, refresh bool)
	// OnError, if set, returns the call's error in place of the default status;
	// nil keeps the default. The error that it is given is for logs: show the
	// client only what adapters.Describe returns.
	OnError func(context.Context, error) error
}

// A Middleware is safe for concurrent use.
type Middleware struct {
	rules                   *httprules.Rules
	hooks                   httprules.Hooks[context.Context]
	cfg                     Config
	requestKey, responseKey string
}

// New returns a Middleware that checks tokens with a.
func New(a *auth.Authenticator, cfg Config) (*Middleware, error) {
	m := &Middleware{cfg: cfg, hooks: httprules.Hooks[context.Context]{FindToken: cfg.FindToken}}
	var err error
	if m.requestKey, err = metadataKey("request_header", cfg.Wire.RequestHeader); err != nil {
		return nil, fmt.Errorf("grpcauth: %w", err)
	}
	if m.responseKey, err = metadataKey("response_header", cfg.Wire.ResponseHeader); err != nil {
		return nil, fmt.Errorf("grpcauth: %w", err)
	}
	if m.rules, err = httprules.New(a, adapters.Wire{RequestHeader: m.requestKey, ResponseHeader: m.responseKey, RequestSchemes: cfg.Wire.RequestSchemes}); err != nil {
		return nil, fmt.Errorf("grpcauth: %w", err)
	}
	return m, nil
}

func metadataKey(setting, header string) (string, error) {
	key, err := headername.MetadataKey(header)
	if err != nil {
		return "", &auth.SettingError{Setting: setting, Problem: err.Error()}
	}
	return key, nil
}

// Required runs the handler only for a good token, and answers Unauthenticated otherwise.
func (m *Middleware) Required() Interceptor { return Interceptor{m: m, gate: httprules.Required()} }

// Optional runs the handler with claims for a good token, and with none for a
// missing or refused one. It still answers Unavailable if it cannot judge the token.
func (m *Middleware) Optional() Interceptor { return Interceptor{m: m, gate: httprules.Optional()} }

// Guard answers PermissionDenied unless the rule allows the claims. If the call
// has no claims from this Authenticator yet, it first does what Required does.
func (m *Middleware) Guard(rule adapters.Rule) Interceptor {
	return Interceptor{m: m, gate: httprules.Guard(rule)}
}

// Passive is Required that never refreshes, so that polling does not keep an idle
// user logged in. Behind Required it can only throw the successor away, which delays
// the next: use Config.Passive there. A Required behind Passive does refresh.
func (m *Middleware) Passive() Interceptor { return Interceptor{m: m, gate: httprules.Passive()} }

// RecentLogin is a guard that answers Unauthenticated, with insufficient_user_authentication,
// unless the user logged in, or a Reissue recorded them as reauthenticated, within maxAge.
// The trailer www-authenticate has the challenge of RFC 9470.
func (m *Middleware) RecentLogin(maxAge time.Duration) Interceptor {
	return Interceptor{m: m, gate: httprules.RecentLogin(maxAge)}
}

// Error returns the status for err, or what Config.OnError makes of it. Use it
// for the errors of Login, Logout and the like. The status's message starts with
// the stable code and a colon, as in "token_expired: The token has expired."
func (m *Middleware) Error(ctx context.Context, err error) error {
	answer := m.rules.Answer(err)
	if answer.ForScripts {
		_ = grpc.SetTrailer(ctx, metadata.MD{"www-authenticate": answer.Challenge}) // it fails outside a call
	}
	if m.cfg.OnError != nil {
		if replaced := m.cfg.OnError(ctx, err); replaced != nil {
			return replaced
		}
	}
	code := statusCodes[answer.Status]
	if answer.Code == auth.CodeSuperseded {
		code = codes.Aborted // trying again may do
	}
	return status.Error(code, answer.Code+": "+answer.Message)
}

var statusCodes = map[int]codes.Code{
	http.StatusBadRequest:          codes.InvalidArgument,
	http.StatusUnauthorized:        codes.Unauthenticated,
	http.StatusForbidden:           codes.PermissionDenied,
	http.StatusConflict:            codes.FailedPrecondition,
	http.StatusInternalServerError: codes.Internal,
	http.StatusNotImplemented:      codes.Unimplemented,
	http.StatusServiceUnavailable:  codes.Unavailable,
}

// Login starts a session for a user whom the handler has identified, and puts
// its token in the header metadata. Call it before the header is sent. The method
// needs no interceptor.
func (m *Middleware) Login(ctx context.Context, l auth.Login) (auth.Issued, error) {
	issued, err := m.rules.Login(ctx, request{ctx, m.requestKey}, nil, m.hooks.Found(ctx), l)
	return m.send(ctx, issued, err)
}

// Reissue gives the call's session a new token now, with the same or new claims, in
// place of any refreshed token, even on a passive method. Call it before the header is sent.
func (m *Middleware) Reissue(ctx context.Context, re auth.Reissue) (auth.Issued, error) {
	issued, err := m.rules.Reissue(ctx, nil, nil, re)
	return m.send(ctx, issued, err)
}

func (m *Middleware) send(ctx context.Context, issued auth.Issued, err error) (auth.Issued, error) {
	if err != nil {
		return auth.Issued{}, err
	}
	if err := grpc.SetHeader(ctx, metadata.Pairs(m.responseKey, issued.Token)); err != nil {
		// gRPC's error can print the context, and with it the caller's token.
		return auth.Issued{}, errNoHeader
	}
	return issued, nil
}

var errNoHeader = errors.New("grpcauth: Login and Reissue need a handler's context, before the header is sent")

// CurrentToken returns the token that the client should hold from now on, for a
// response message: the new one if there is one, and otherwise the call's own. It is ""
// after a logout, or if no interceptor checked a token.
func (m *Middleware) CurrentToken(ctx context.Context) string { return m.rules.CurrentToken(ctx) }

// Logout ends the call's session. Call it behind Required.
func (m *Middleware) Logout(ctx context.Context) error { return m.rules.Logout(ctx, nil, nil) }

// LogoutEverywhere is Logout for all the sessions of the call's subject.
func (m *Middleware) LogoutEverywhere(ctx context.Context) error {
	return m.rules.LogoutEverywhere(ctx, nil, nil)
}

// LogoutOthers ends every session of the call's subject but its own.
func (m *Middleware) LogoutOthers(ctx context.Context) error { return m.rules.LogoutOthers(ctx) }

// RevokeSession ends the session with that id if Sessions lists it, and otherwise
// does nothing. For the call's own session it is Logout.
func (m *Middleware) RevokeSession(ctx context.Context, id string) error {
	return m.rules.RevokeSession(ctx, nil, nil, id)
}

// Sessions lists the live sessions of the call's subject, newest first.
func (m *Middleware) Sessions(ctx context.Context) ([]auth.Session, error) {
	return m.rules.Sessions(ctx)
}
